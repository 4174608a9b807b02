package provisioning

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/quintet-hss/quintet/internal/ims"
	"github.com/quintet-hss/quintet/provisioning/document"
	"github.com/quintet-hss/quintet/store"
)

// ApplicationServerResult is what a change of an application server's permissions did.
type ApplicationServerResult struct {
	// ShPermissions is all that the server may do now.
	document.ShPermissions
	Effect store.Effect `json:"effect"`
}

// ApplicationServers returns the permission list of Sh, by host.
func (s *Service) ApplicationServers(ctx context.Context) ([]document.ShPermissions, error) {
	catalog, err := s.store.Catalog(ctx)
	if err != nil {
		return nil, err
	}
	servers := []document.ShPermissions{}
	for _, permissions := range catalog.AllPermissions() {
		servers = append(servers, document.DescribeApplicationServer(permissions))
	}
	return servers, nil
}

// ApplicationServer returns what one application server may do.
func (s *Service) ApplicationServer(ctx context.Context, host string) (*document.ShPermissions, error) {
	catalog, err := s.store.Catalog(ctx)
	if err != nil {
		return nil, err
	}
	permissions, listed := catalog.Permissions(host)
	if !listed {
		return nil, applicationServerNotFound(host)
	}
	return new(document.DescribeApplicationServer(permissions)), nil
}

// PutApplicationServer replaces all that an application server may do. The watches that rest on a permission
// which it loses end with the commit.
func (s *Service) PutApplicationServer(
	ctx context.Context, actor Actor, host string, server document.ShPermissions,
) (*ApplicationServerResult, error) {
	if server.Host != "" && !strings.EqualFold(server.Host, host) {
		problem := fmt.Sprintf("is %.70q, not %.70q: change it or leave it out", server.Host, host)
		return nil, &ims.FieldError{Field: "host", Problem: problem}
	}
	server.Host = host
	return s.editPermissions(ctx, actor, server, func(_, given []ims.DataReference) []ims.DataReference {
		return given
	}, createIfMissing)
}

// Allow adds to what an application server may do, and lists the server if it is new.
func (s *Service) Allow(
	ctx context.Context, actor Actor, added document.ShPermissions,
) (*ApplicationServerResult, error) {
	return s.editPermissions(ctx, actor, added, func(stored, given []ims.DataReference) []ims.DataReference {
		return slices.Concat(stored, given)
	}, createIfMissing)
}

// Revoke takes some permissions from an application server, and so ends the watches that rest on them.
func (s *Service) Revoke(
	ctx context.Context, actor Actor, revoked document.ShPermissions,
) (*ApplicationServerResult, error) {
	return s.editPermissions(ctx, actor, revoked, func(stored, given []ims.DataReference) []ims.DataReference {
		isRevoked := func(reference ims.DataReference) bool { return slices.Contains(given, reference) }
		return slices.DeleteFunc(slices.Clone(stored), isRevoked)
	}, failIfMissing)
}

// ifMissing says what an edit does about an application server that is not listed.
type ifMissing bool

const (
	createIfMissing ifMissing = true
	failIfMissing   ifMissing = false
)

// editPermissions combines each of a server's three stored lists with the given one, and stores the result.
func (s *Service) editPermissions(
	ctx context.Context, actor Actor, server document.ShPermissions,
	combine func(stored, given []ims.DataReference) []ims.DataReference, missing ifMissing,
) (*ApplicationServerResult, error) {
	given, err := server.Permissions()
	if err != nil {
		return nil, err
	}
	var result ApplicationServerResult
	err = s.store.Transact(ctx, func(tx *store.Tx) error {
		catalog, err := tx.LockCatalog(ctx)
		if err != nil {
			return err
		}
		stored, listed := catalog.Permissions(given.Host)
		if !listed && missing == failIfMissing {
			return applicationServerNotFound(server.Host)
		}
		next, err := document.ShPermissions{
			Host:   given.Host,
			Read:   combine(stored.Read, given.Read),
			Write:  combine(stored.Write, given.Write),
			Notify: combine(stored.Notify, given.Notify),
		}.Permissions()
		if err != nil {
			return err
		}
		result.ShPermissions = document.DescribeApplicationServer(next)
		result.Effect, err = tx.PutPermissions(ctx, next)
		if err != nil || result.Effect == store.Unchanged {
			return err
		}
		return tx.Audit(ctx, PermissionsAuditRecord(actor, next))
	})
	if err != nil {
		return nil, err
	}
	return &result, nil
}

// PermissionsAuditRecord returns the audit record of a change that leaves an application server with p.
func PermissionsAuditRecord(actor Actor, p ims.Permissions) store.AuditRecord {
	return store.AuditRecord{
		Actor:   string(actor),
		Action:  "application-server.put",
		Subject: p.Host,
		Detail:  fmt.Sprintf("may read %v, write %v and be notified of %v", p.Read, p.Write, p.Notify),
	}
}

// DeleteApplicationServer takes all permissions from an application server, and so ends all its watches.
func (s *Service) DeleteApplicationServer(ctx context.Context, actor Actor, host string) error {
	err := s.store.Transact(ctx, func(tx *store.Tx) error {
		if err := tx.DeletePermissions(ctx, host); err != nil {
			return err
		}
		return tx.Audit(ctx, store.AuditRecord{
			Actor:   string(actor),
			Action:  "application-server.delete",
			Subject: strings.ToLower(host),
		})
	})
	if errors.Is(err, store.ErrNotFound) {
		return applicationServerNotFound(host)
	}
	return err
}

func applicationServerNotFound(host string) error {
	return fmt.Errorf("application server %.300q %w", host, ErrNotFound)
}

package provisioning

import (
	"context"
	"errors"
	"fmt"
	"net/netip"
	"slices"

	"github.com/quintet-hss/quintet/internal/ims"
	"github.com/quintet-hss/quintet/provisioning/document"
	"github.com/quintet-hss/quintet/store"
)

// ErrNoGIBA refuses to bind an address to a user who has no GIBA credential. Otherwise a binding would
// let someone register without the user's password or SIM.
var ErrNoGIBA = errors.New("has no GIBA credential, so no address can be bound to it")

// BindAddress records the address that the packet core gave to a GIBA user. What was registered
// from another address is de-registered (TS 33.203 annex T).
func (s *Service) BindAddress(ctx context.Context, actor Actor, impi, ip string) (*Result, error) {
	bind := func(_, given netip.Prefix) *netip.Prefix { return &given }
	return s.changeBinding(ctx, actor, "giba.bind", impi, ip, bind)
}

// ReleaseAddress unbinds an address and de-registers its user. If the address is not the bound
// one, the release came late, and nothing changes.
func (s *Service) ReleaseAddress(ctx context.Context, actor Actor, impi, ip string) (*Result, error) {
	return s.changeBinding(ctx, actor, "giba.release", impi, ip, func(bound, given netip.Prefix) *netip.Prefix {
		if bound != given {
			return nil
		}
		return &netip.Prefix{}
	})
}

// changeBinding passes the bound address and the given one to next, and binds the address that next
// returns. If next returns nil, nothing changes.
func (s *Service) changeBinding(
	ctx context.Context, actor Actor, action, name, ip string, next func(bound, given netip.Prefix) *netip.Prefix,
) (*Result, error) {
	impi, err := s.findableIMPI(name)
	if err != nil {
		return nil, err
	}
	given, err := document.ParseBinding(ip)
	if err != nil {
		return nil, &ims.FieldError{Field: "ip", Problem: err.Error()}
	}
	ref := store.Ref{Identity: string(impi)}
	return s.commit(ctx, change{
		actor:  actor,
		action: action,
		detail: fmt.Sprintf("%s, %s", impi, given),
		ref:    ref,
		apply: func(old *store.Record, _ *ims.Catalog) (*ims.Subscription, []string, error) {
			i := slices.IndexFunc(old.Privates, func(p ims.PrivateIdentity) bool { return p.IMPI == impi })
			switch {
			case i < 0:
				return nil, nil, notFound(ref)
			case old.Privates[i].GIBA == nil:
				return nil, nil, fmt.Errorf("%s %w", impi, ErrNoGIBA)
			}
			report := next(old.Privates[i].GIBA.IP, given)
			if report == nil {
				return old.Subscription, []string{"that address is not the bound one, so nothing was released"}, nil
			}
			return withReportedAddress(old.Subscription, impi, *report), nil, nil
		},
	})
}

// withReportedAddress returns the successor of old, in which the packet core has bound ip to impi.
func withReportedAddress(old *ims.Subscription, impi ims.IMPI, ip netip.Prefix) *ims.Subscription {
	next := *old
	next.Privates = slices.Clone(old.Privates)
	next.Sets = slices.Clone(old.Sets)
	private := next.Private(impi)
	private.GIBA = private.GIBA.Report(ip)
	next.Supersede(old)
	return &next
}

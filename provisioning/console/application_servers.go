package console

import (
	"context"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/quintet-hss/quintet/internal/ims"
	"github.com/quintet-hss/quintet/internal/sh"
	"github.com/quintet-hss/quintet/provisioning/access"
	"github.com/quintet-hss/quintet/provisioning/document"
	"github.com/quintet-hss/quintet/store"
)

const applicationServersPath = "/application-servers"

func (c *console) routeApplicationServers() {
	c.route("GET "+applicationServersPath, access.MayRead, c.applicationServers)
	c.routeForm("/application-servers/add", access.MayPermitServers, c.addApplicationServer)
	c.routeForm("/application-server/edit", access.MayPermitServers, c.editApplicationServer)
	c.routeForm("/application-server/delete", access.MayPermitServers, c.deleteApplicationServer)
}

func (c *console) applicationServers(ctx context.Context, v *visit) error {
	servers, err := c.service.ApplicationServers(ctx)
	if err != nil {
		return err
	}
	return c.show(v, page{template: "application_servers", Title: "Application servers", Content: servers})
}

// referenceRow says what can be permitted for one Data-Reference.
type referenceRow struct {
	Reference  ims.DataReference
	Operations []sh.Operation
}

func referenceRows() (rows []referenceRow) {
	for _, reference := range sh.Read.References() { // Whatever can be written or watched can also be read.
		row := referenceRow{Reference: reference}
		for _, operation := range []sh.Operation{sh.Read, sh.Write, sh.Notify} {
			if slices.Contains(operation.References(), reference) {
				row.Operations = append(row.Operations, operation)
			}
		}
		rows = append(rows, row)
	}
	return rows
}

func permissionFields(server document.ShPermissions) []*field {
	list := func(name, label, hint string, references []ims.DataReference) *field {
		var numbers []string
		for _, reference := range references {
			numbers = append(numbers, fmt.Sprint(reference))
		}
		return &field{Name: name, Label: label, Hint: hint, Optional: true, Value: strings.Join(numbers, ", ")}
	}
	return []*field{
		list("read", "Read",
			"What it may ask for with a UDR: numbers from the table below, such as 0, 11.", server.Read),
		list("write", "Write", "What it may change with a PUR.", server.Write),
		list("notify", "Notify",
			"What it may watch with an SNR. Taking a number away ends those watches.", server.Notify),
	}
}

// references reads a field that lists Data-References.
func (f *form) references(name string) (references []ims.DataReference, err error) {
	for word := range strings.FieldsSeq(strings.ReplaceAll(f.value(name), ",", " ")) {
		number, err := strconv.ParseUint(word, 10, 32)
		if err != nil {
			return nil, invalid(name, fmt.Sprintf("must have only numbers from the table below, not %.40q", word))
		}
		references = append(references, ims.DataReference(number))
	}
	return references, nil
}

func (c *console) addApplicationServer(ctx context.Context, v *visit) (*form, error) {
	stored, err := c.service.ApplicationServers(ctx)
	if err != nil {
		return nil, err
	}
	host := &field{Name: "host", Label: "Origin-Host", Hint: "As in the server's requests, such as as." + c.realm}
	return &form{
		template: "application_server",
		Title:    "Add an application server",
		About:    "Its permissions hold for all subscribers alike.",
		Button:   "Add server",
		Cancel:   applicationServersPath,
		Fields:   append([]*field{host}, permissionFields(document.ShPermissions{})...),
		Details:  referenceRows(),
		submit: func(ctx context.Context, f *form) error {
			sameHost := func(s document.ShPermissions) bool { return strings.EqualFold(s.Host, host.Value) }
			if slices.ContainsFunc(stored, sameHost) {
				return invalid("host", "a server of this name is listed already")
			}
			return c.putApplicationServer(ctx, v, host.Value, f)
		},
	}, nil
}

func (c *console) editApplicationServer(ctx context.Context, v *visit) (*form, error) {
	server, err := c.service.ApplicationServer(ctx, v.query("host"))
	if err != nil {
		return nil, err
	}
	return &form{
		template: "application_server",
		Title:    "Edit " + server.Host,
		About:    "Its permissions hold for all subscribers alike.",
		Button:   "Save permissions",
		Cancel:   applicationServersPath,
		Fields:   permissionFields(*server),
		Details:  referenceRows(),
		Subject:  "application server",
		Revision: fmt.Sprint(*server),
		submit:   func(ctx context.Context, f *form) error { return c.putApplicationServer(ctx, v, server.Host, f) },
	}, nil
}

func (c *console) putApplicationServer(ctx context.Context, v *visit, host string, f *form) (err error) {
	var server document.ShPermissions
	if server.Read, err = f.references("read"); err != nil {
		return err
	}
	if server.Write, err = f.references("write"); err != nil {
		return err
	}
	if server.Notify, err = f.references("notify"); err != nil {
		return err
	}
	result, err := c.service.PutApplicationServer(ctx, v.token.Actor(), host, server)
	if err != nil {
		return err
	}
	done := fmt.Sprintf("The permissions of %s are saved.", result.Host)
	if result.Effect == store.Unchanged {
		done = "Nothing has changed."
	}
	v.finish(applicationServersPath, notice{Text: done})
	return nil
}

func (c *console) deleteApplicationServer(ctx context.Context, v *visit) (*form, error) {
	server, err := c.service.ApplicationServer(ctx, v.query("host"))
	if err != nil {
		return nil, err
	}
	return &form{
		Title:    "Remove this application server?",
		About:    server.Host + " loses all its permissions, and its watches end. Repository documents stay.",
		Button:   "Remove server",
		Destroys: true,
		Cancel:   applicationServersPath,
		Subject:  "application server",
		Revision: fmt.Sprint(*server),
		submit: func(ctx context.Context, _ *form) error {
			if err := c.service.DeleteApplicationServer(ctx, v.token.Actor(), server.Host); err != nil {
				return err
			}
			v.finish(applicationServersPath, notice{Text: fmt.Sprintf("The server %s is removed.", server.Host)})
			return nil
		},
	}, nil
}

package main

import (
	"context"
	"errors"
	"fmt"

	"github.com/urfave/cli/v2"

	"github.com/quintet-hss/quintet/cmd/quintet/internal/command"
	"github.com/quintet-hss/quintet/internal/ims"
	"github.com/quintet-hss/quintet/internal/settings"
	"github.com/quintet-hss/quintet/internal/simulator/check"
	"github.com/quintet-hss/quintet/provisioning"
	"github.com/quintet-hss/quintet/provisioning/document"
)

func runShCheck(c *cli.Context, s *settings.Settings) (err error) {
	for _, flag := range []string{
		"lte", "password", "password-stdin", "k", "opc", "op", "sqn", "impu", "username", "scheme", "plmn",
		"stay", "take-over",
	} {
		if c.IsSet(flag) {
			return command.Usagef("--%s does not go with --sh", flag)
		}
	}
	var sh check.Sh
	sh.Address, sh.AS, err = checkTarget(c, s)
	if err != nil {
		return err
	}
	name := c.Args().First()
	db, err := openExistingDatabase(c.Context, s)
	if err == nil {
		defer func() { err = errors.Join(err, db.Close()) }()
		err = completeSh(c.Context, db.Provisioning, name, &sh)
	}
	if err != nil {
		// The HSS at the address may have another database, so a public identity is enough.
		sh.IMPU, _ = ims.ParseIMPU(document.Builder{Realm: s.Realm}.ParseIdentity(name))
		if sh.IMPU == "" {
			return fmt.Errorf("%w; for a user of another HSS, give a sip: or tel: URI", err)
		}
	}
	return narrate(c, func(ctx context.Context, say func(string)) error {
		sh.Say = say
		return sh.Run(ctx)
	})
}

// completeSh finds the public identity that a name means, or else the user's first.
func completeSh(ctx context.Context, p *provisioning.Service, name string, sh *check.Sh) error {
	record, ref, err := findRecord(ctx, p, name)
	if err != nil {
		return explainMiss(ctx, p, err)
	}
	_, public := record.Public(ims.IMPU(ref.Identity))
	switch {
	case public != nil && public.IMPU.IsWildcard(): // The name is in its range.
		sh.IMPU, _ = ims.ParseIMPU(p.Ref(name).Identity)
	case public != nil:
		sh.IMPU = public.IMPU
	case record.Private(ims.IMPI(ref.Identity)) != nil:
		sh.IMPU = check.DefaultIMPU(record.Subscription, ims.IMPI(ref.Identity))
	default:
		sh.IMPU = check.DefaultIMPU(record.Subscription, record.Privates[0].IMPI)
	}
	if sh.IMPU == "" {
		return fmt.Errorf("%s names no single public identity, which Sh needs", name)
	}
	sh.DeleteStored = func(ctx context.Context, service string) (bool, error) {
		_, err := p.DeleteRepositoryData(ctx, actor(), p.Ref(string(sh.IMPU)), service, nil)
		if errors.Is(err, provisioning.ErrNotFound) {
			return false, nil
		}
		return err == nil, err
	}
	return nil
}

package main

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/urfave/cli/v2"

	"github.com/quintet-hss/quintet/cmd/quintet/internal/command"
	"github.com/quintet-hss/quintet/internal/ims"
	"github.com/quintet-hss/quintet/internal/settings"
	"github.com/quintet-hss/quintet/internal/simulator/check"
	"github.com/quintet-hss/quintet/provisioning"
	"github.com/quintet-hss/quintet/store"
)

func runLTECheck(c *cli.Context, s *settings.Settings) (err error) {
	for _, flag := range []string{"password", "password-stdin", "impu", "username", "scheme"} {
		if c.IsSet(flag) {
			return command.Usagef("--%s is for IMS, and does not go with --lte", flag)
		}
	}
	lte := check.LTE{User: check.User{Sequence: s.Sequence}, Stay: c.Bool("stay"), TakeOver: c.Bool("take-over")}
	lte.Address, lte.MME, err = checkTarget(c, s)
	if err != nil {
		return err
	}
	if err := readPhone(c, &lte.User); err != nil {
		return err
	}
	name := c.Args().First()
	db, err := openExistingDatabase(c.Context, s)
	if err == nil {
		defer func() { err = errors.Join(err, db.Close()) }()
		err = completeLTE(c.Context, db.Provisioning, name, &lte)
	}
	if err != nil {
		// The HSS at the address may have another database, so an IMSI and its key are enough.
		lte.IMSI, _ = ims.ParseIMSI(name)
		if lte.IMSI == "" {
			return err
		}
		if lte.User.Card == nil {
			return fmt.Errorf("pass --k with --opc or --op; the key cannot be taken from the database: %w", err)
		}
	}
	lte.PLMN, err = servingPLMN(c, s, lte.IMSI)
	if err != nil {
		return err
	}
	return narrate(c, func(ctx context.Context, say func(string)) error {
		lte.Say = say
		return lte.Run(ctx)
	})
}

// completeLTE fills in what was not given from the database.
func completeLTE(ctx context.Context, p *provisioning.Service, name string, lte *check.LTE) error {
	record, ref, err := findRecord(ctx, p, name)
	if err != nil {
		return explainMiss(ctx, p, err)
	}
	private, err := cardNamed(record, ref)
	if err != nil {
		return err
	}
	lte.IMSI = private.AKA.IMSI
	lte.Stored = func(ctx context.Context) (*ims.Subscription, error) {
		record, _, err := p.RecordOf(ctx, string(private.IMPI))
		if err != nil {
			return nil, err
		}
		return record.Subscription, nil
	}
	lte.User.IMPI = private.IMPI
	return lte.User.Complete(record.Subscription)
}

// cardNamed returns a private identity on the one SIM with an IMSI that ref can mean.
func cardNamed(record *store.Record, ref store.Ref) (*ims.PrivateIdentity, error) {
	set, _ := record.Public(ims.IMPU(ref.Identity))
	var candidates []*ims.PrivateIdentity
	var imsis []string
	for _, sim := range record.SIMs() {
		withIMSI := slices.IndexFunc(sim.Privates, func(p *ims.PrivateIdentity) bool { return p.AKA.IMSI != "" })
		if withIMSI < 0 {
			continue
		}
		card := sim.Privates[withIMSI]
		mayUseSet := set == nil
		for _, private := range sim.Privates {
			if string(private.IMPI) == ref.Identity || slices.Contains(private.AKA.Identities(), ref.Identity) {
				return card, nil
			}
			mayUseSet = mayUseSet || set.Admits(private.IMPI)
		}
		if mayUseSet {
			candidates = append(candidates, card)
			imsis = append(imsis, string(card.AKA.IMSI))
		}
	}
	switch len(candidates) {
	case 0:
		return nil, fmt.Errorf("%s has no SIM with an IMSI, and only such a SIM can attach; "+
			"give it one with `quintet subscriber swap-sim`, or as aka.imsi in its document", ref.ID)
	case 1:
		return candidates[0], nil
	}
	return nil, fmt.Errorf("give the IMSI to check: %s has %s", ref.ID, strings.Join(imsis, ", "))
}

func plmnFlag() cli.Flag {
	return &cli.StringFlag{
		Name:  "plmn",
		Usage: "on LTE, the `MCC-MNC` of the cell (default: a home PLMN, or else the first 5 digits of the IMSI)",
	}
}

// servingPLMN returns the network in which a simulated phone attaches. Unless one is given, it does not roam.
func servingPLMN(c *cli.Context, s *settings.Settings, imsi ims.IMSI) (ims.PLMN, error) {
	if c.IsSet("plmn") {
		plmn, err := ims.ParsePLMN(c.String("plmn"))
		if err != nil {
			return "", command.Usagef("--plmn %w", err)
		}
		return plmn, nil
	}
	for _, home := range s.HomePLMNs {
		if strings.HasPrefix(string(imsi), strings.Replace(home, "-", "", 1)) {
			return ims.ParsePLMN(home)
		}
	}
	if len(s.HomePLMNs) > 0 {
		return ims.ParsePLMN(s.HomePLMNs[0])
	}
	const mccAndShortMNC = 5
	return ims.ParsePLMN(string(imsi[:mccAndShortMNC]))
}

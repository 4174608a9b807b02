package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"strings"

	"github.com/urfave/cli/v2"

	"github.com/quintet-hss/quintet/authvec"
	"github.com/quintet-hss/quintet/cmd/quintet/internal/command"
	"github.com/quintet-hss/quintet/diameter"
	"github.com/quintet-hss/quintet/internal/ims"
	"github.com/quintet-hss/quintet/internal/privatepg"
	"github.com/quintet-hss/quintet/internal/server"
	"github.com/quintet-hss/quintet/internal/settings"
	"github.com/quintet-hss/quintet/internal/simulator"
	"github.com/quintet-hss/quintet/internal/simulator/check"
	"github.com/quintet-hss/quintet/internal/simulator/client"
	"github.com/quintet-hss/quintet/provisioning"
	"github.com/quintet-hss/quintet/provisioning/document"
	"github.com/quintet-hss/quintet/store"
)

func checkCommand() *cli.Command {
	return command.WithExample(&cli.Command{
		Name:      "check",
		Usage:     "Register a user over Cx as an S-CSCF and a phone would, or try S6a or Sh",
		ArgsUsage: "IDENTITY",
		Description: "Works against any HSS, and de-registers at the end. Without a password or key, it takes the\n" +
			"credential from the database. It leaves a user alone who is assigned to another S-CSCF, and then\n" +
			"compares a password with the stored hash. IDENTITY is an IMPI or, with the database, a number or an IMPU.\n\n" +
			"With --lte it plays an MME, and detaches at the end. It stops after authentication unless the database\n" +
			"shows that no other MME has the phone. IDENTITY is an IMSI or, with the database, any name of the user.\n\n" +
			"With --sh it plays an application server. It reads the user's data, and then writes, watches and deletes a\n" +
			"document of its own, named quintet-check. IDENTITY is an IMPU or, with the database, any name of the user.",
		Flags: append(passwordFlags(),
			keyFlag("k", "the SIM's key, for Milenage"),
			keyFlag("opc", "the SIM's OPc"),
			keyFlag("op", "the operator's OP, in place of --opc"),
			&cli.StringFlag{
				Name:  "sqn",
				Usage: "the last sequence `NUMBER` that the SIM accepted, to which the HSS is resynchronised if need be (default: it accepts any)",
			},
			&cli.StringFlag{
				Name:  "impu",
				Usage: "the public identity to register, a `URI` (default: the user's first, or sip: and the IMPI)",
			},
			&cli.StringFlag{
				Name:  "username",
				Usage: "the `NAME` that the phone hashes with the password (default: the user's, or the IMPI)",
			},
			&cli.StringFlag{
				Name:  "scheme",
				Usage: "the `SCHEME` to ask for: digest, aka, nba, giba, or a name as on Cx, such as Unknown (default: the credential's)",
			},
			&cli.BoolFlag{Name: "lte", Usage: "attach over S6a instead, as an MME and a phone would"},
			plmnFlag(),
			&cli.BoolFlag{
				Name: "sh", Usage: "read, store and watch data over Sh instead, as an application server would",
			},
			&cli.BoolFlag{Name: "stay", Usage: "stay registered or attached, and print each push, until Ctrl-C"},
			&cli.BoolFlag{
				Name: "take-over", Usage: "go on even if that takes the user away from another S-CSCF or MME",
			},
			&cli.StringFlag{
				Name:  "address",
				Usage: "the `ADDRESS` of the HSS, relay or locator (default: the first of QUINTET_DIAMETER_LISTEN)",
			},
			&cli.StringFlag{
				Name:  "origin-host",
				Usage: "connect as this `HOST`, which no other peer may be using (default: quintet-check... in the realm; with TLS, the HSS's own)",
			},
		),
		Action: command.WithSettings(runCheck),
	}, "quintet check alice --password secret --stay",
		"quintet check 001010000000001 --lte",
		"quintet check +15550100 --sh",
		"quintet check 001010000000001@ims.example.org --k @k.txt --opc @opc.txt --address tcp://192.0.2.10:3868")
}

func runCheck(c *cli.Context, s *settings.Settings) error {
	if c.Bool("sh") {
		return runShCheck(c, s)
	}
	if c.Bool("lte") {
		return runLTECheck(c, s)
	}
	if c.IsSet("plmn") {
		return command.Usagef("--plmn goes only with --lte")
	}
	address, peer, err := checkTarget(c, s)
	if err != nil {
		return err
	}
	cscf := simulator.Config{Realm: peer.Realm, Host: peer.Host, DestinationRealm: peer.DestinationRealm, TLS: peer.TLS}
	user, err := checkedUser(c, s)
	if err != nil {
		return err
	}
	return narrate(c, func(ctx context.Context, say func(string)) error {
		return check.Check{
			User: *user, Address: address, CSCF: cscf, Stay: c.Bool("stay"), TakeOver: c.Bool("take-over"), Say: say,
		}.Run(ctx)
	})
}

// checkTarget returns where a check connects, and as whom.
func checkTarget(c *cli.Context, s *settings.Settings) (diameter.Address, client.Config, error) {
	addresses, err := targetAddresses(s, c.String("address"))
	if err != nil {
		return diameter.Address{}, client.Config{}, err
	}
	address := addresses[0]
	endpoint, err := server.NewEndpoint(s, s.Logger())
	if err != nil {
		return diameter.Address{}, client.Config{}, err
	}
	peer := client.Config{Realm: s.Realm, Host: c.String("origin-host"), TLS: endpoint.Config.TLS}
	if address.Transport == diameter.TLS { // over TLS, the Origin-Host must be a name in the certificate
		peer.Host = cmp.Or(peer.Host, s.OriginHost)
	}
	// By default requests go to the peer's realm. A relay may be in another realm than the HSS, so a
	// realm that was given takes precedence.
	if s.Given("realm") {
		peer.DestinationRealm = s.Realm
	}
	return address, peer, nil
}

// narrate runs a check, and prints what it says. Once the output is closed, as by `| head`, --stay would hold
// the user for nobody to see. So a failed write ends the check.
func narrate(c *cli.Context, run func(ctx context.Context, say func(line string)) error) error {
	ctx, stop := context.WithCancel(c.Context)
	defer stop()
	var unwritten error
	err := run(ctx, func(line string) {
		if _, err := fmt.Fprintln(c.App.Writer, command.OneLine(line)); err != nil {
			unwritten = err
			stop()
		}
	})
	return cmp.Or(unwritten, err)
}

// checkedUser is the user of the command line, completed from the database.
func checkedUser(c *cli.Context, s *settings.Settings) (*check.User, error) {
	short := map[string]ims.Scheme{
		"digest": ims.SchemeDigest,
		"aka":    ims.SchemeAKA,
		"nba":    ims.SchemeNBA,
		"giba":   ims.SchemeGIBA,
	}
	scheme := c.String("scheme")
	user := &check.User{
		Username: c.String("username"),
		Scheme:   cmp.Or(short[scheme], ims.Scheme(scheme)),
		Sequence: s.Sequence,
	}
	names := document.Builder{Realm: s.Realm}
	name := c.Args().First()
	impi, err := names.ParseIMPI(name)
	user.IMPI = impi
	if err != nil && names.ParseIdentity(name) == "" {
		return nil, command.Usagef("the IMPI %w", err)
	}
	if c.IsSet("impu") {
		user.IMPU, err = names.ParseIMPU(c.String("impu"))
		if err != nil {
			return nil, command.Usagef("--impu %w", err)
		}
	}
	if err := readPhone(c, user); err != nil {
		return nil, err
	}
	if user.HasSecret() && c.IsSet("address") { // another HSS need not agree with our database
		if user.IMPI == "" {
			return nil, command.Usagef("with --address and a password or key, give the IMPI, and %s as --impu", name)
		}
		return user, nil
	}
	err = completeUser(c.Context, s, name, user)
	switch {
	case err == nil:
	case user.IMPI == "", errors.Is(err, errWhichIMPI):
		return nil, err
	case !user.HasSecret() && user.NeedsSecret():
		return nil, fmt.Errorf("pass --password or --password-stdin, or --k with --opc or --op; "+
			"the credential cannot be taken from the database: %w", err)
	case errors.Is(err, provisioning.ErrNotFound):
		// The HSS at the address may have another database, so the check goes on.
		command.PrintWarnings(c, err.Error())
	}
	return user, nil
}

// openExistingDatabase does not create a private PostgreSQL, as other commands would.
func openExistingDatabase(ctx context.Context, s *settings.Settings) (*server.Database, error) {
	if s.DatabaseURL == "" && !privatepg.Exists(s.DataDir) {
		return nil, fmt.Errorf("there is no database in %s", s.DataDir)
	}
	return server.OpenDatabase(ctx, s, false)
}

func completeUser(ctx context.Context, s *settings.Settings, name string, user *check.User) error {
	db, err := openExistingDatabase(ctx, s)
	if err != nil {
		return err
	}
	p := db.Provisioning
	record, _, err := p.RecordOf(ctx, name)
	if errors.Is(err, provisioning.ErrNotFound) {
		record, err = recordByOtherName(ctx, p, name, user)
	}
	if err == nil {
		err = user.Complete(record.Subscription)
	}
	return errors.Join(explainMiss(ctx, p, err), db.Close())
}

var errWhichIMPI = errors.New("give the private identity to check")

// recordByOtherName finds a user by a subscription's id or a public identity, and fills in the IMPI that goes
// with it. The public identity becomes the one to register, unless the user has one already.
func recordByOtherName(
	ctx context.Context, p *provisioning.Service, name string, user *check.User,
) (*store.Record, error) {
	record, ref, err := findRecord(ctx, p, name)
	if err != nil {
		return nil, err
	}
	set, public := record.Public(ims.IMPU(ref.Identity))
	var impis []string
	for _, private := range record.Privates {
		if set == nil || set.Admits(private.IMPI) {
			impis = append(impis, string(private.IMPI))
		}
	}
	if len(impis) != 1 {
		return nil, fmt.Errorf("%w: %s is used by %s", errWhichIMPI, name, strings.Join(impis, ", "))
	}
	user.IMPI = ims.IMPI(impis[0])
	if public != nil && !public.IMPU.IsWildcard() {
		user.IMPU = cmp.Or(user.IMPU, public.IMPU)
	}
	return record, nil
}

// findRecord finds a subscription by any of its names, and returns what the name was read as.
func findRecord(ctx context.Context, p *provisioning.Service, name string) (*store.Record, store.Ref, error) {
	ref, err := p.Find(ctx, p.Ref(name))
	if err != nil {
		return nil, ref, err
	}
	sub, err := p.Get(ctx, ref)
	if err != nil {
		return nil, ref, err
	}
	record, _, err := p.RecordOf(ctx, sub.PrivateIdentities[0].IMPI)
	return record, ref, err
}

// readPhone gives the user the password, the card and its SQN of the command line.
func readPhone(c *cli.Context, user *check.User) error {
	given, err := readSecrets(c, "k", "opc", "op")
	if err != nil {
		return err
	}
	password, hasPassword := given["password"]
	if hasPassword && password == "" {
		return command.Usagef("the password must not be empty")
	}
	user.Password = authvec.NewSecret([]byte(password))
	user.Card, err = milenageCard(given)
	if err != nil {
		return err
	}
	if hasPassword && user.Card != nil && user.Scheme == "" {
		return command.Usagef("give a password or --k, or choose between them with --scheme")
	}
	if c.IsSet("sqn") {
		sqn, err := parseSQN(c.String("sqn"))
		if err != nil {
			return err
		} else if sqn > uint64(authvec.MaxSQN) {
			return command.Usagef("--sqn must fit in 48 bits, so be at most %d", authvec.MaxSQN)
		}
		user.SQN = new(authvec.SQN(sqn))
	}
	return nil
}

// milenageCard returns nil if no key was given.
func milenageCard(given secrets) (authvec.Algorithm, error) {
	const keySize = 16
	keys := map[string]authvec.Secret{}
	for _, name := range []string{"k", "opc", "op"} {
		if text, ok := given[name]; ok {
			keys[name], _ = authvec.ParseSecret(text) // faulty text gives an empty key, which is refused below
			if keys[name].Len() != keySize {
				return nil, command.Usagef("--%s must be %d hex digits", name, 2*keySize)
			}
		}
	}
	k := keys["k"]
	opc := keys["opc"]
	switch {
	case len(keys) == 0:
		return nil, nil
	case k.IsZero() || len(keys) != 2:
		return nil, command.Usagef("give --k with either --opc or --op")
	case opc.IsZero():
		var err error
		opc, err = authvec.DeriveOPc(k, keys["op"])
		if err != nil {
			return nil, err
		}
	}
	return authvec.NewMilenage(k, opc, authvec.MilenageOptions{})
}

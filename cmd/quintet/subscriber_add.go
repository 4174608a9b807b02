package main

import (
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/urfave/cli/v2"

	"github.com/quintet-hss/quintet/cmd/quintet/internal/command"
	"github.com/quintet-hss/quintet/internal/ims"
	"github.com/quintet-hss/quintet/provisioning"
	"github.com/quintet-hss/quintet/provisioning/document"
)

// keyNames are the keyFlags of a subscriber, in the order in which standard input has them.
var keyNames = []string{"ha1-md5", "k", "opc", "op", "topc", "top"}

func generatePasswordFlag() cli.Flag {
	return &cli.BoolFlag{Name: "generate-password", Usage: "make a random password, and print it this once"}
}

// simpleFlags are those that add and set share.
func simpleFlags() []cli.Flag {
	return slices.Concat([]cli.Flag{
		&cli.StringFlag{Name: "profile", Usage: "the service profile's `NAME`"},
		&cli.StringFlag{Name: "display-name", Usage: "the `NAME` that others see"},
		&cli.StringFlag{Name: "reference", Usage: "your own `TEXT`, such as a customer number; it is searched"},
	}, passwordFlags(), []cli.Flag{
		generatePasswordFlag(),
		keyFlag("ha1-md5", "H(A1), in place of a password"),
		&cli.StringFlag{Name: "digest-realm", Usage: "the `REALM` that the phone hashes, if not the IMPI's domain"},
		&cli.StringFlag{Name: "username", Usage: "the `NAME` that the phone hashes, if not the IMPI"},
		&cli.StringFlag{Name: "iccid", Usage: "the `NUMBER` that is printed on the SIM"},
		keyFlag("k", "the SIM's key"),
		keyFlag("opc", "the SIM's OPc"),
		keyFlag("op", "OP, in place of --opc"),
		&cli.StringFlag{Name: "algorithm", Usage: "the SIM's `ALGORITHM`: milenage (the default), tuak or xor"},
		keyFlag("topc", "TOPc, for TUAK"),
		keyFlag("top", "TOP, in place of --topc"),
		&cli.StringFlag{Name: "amf", Usage: "the AMF, as 4 `HEX` digits; at first 0000"},
		&cli.StringFlag{Name: "sqn", Usage: "the last sequence `NUMBER` used, in decimal, or in hex after 0x"},
		&cli.StringSliceFlag{
			Name:  "line-id",
			Usage: "a fixed line's `ID`, for NASS-bundled authentication; may be repeated",
		},
		&cli.StringFlag{
			Name:  "giba-ip",
			Usage: "the phone's `ADDRESS` or IPv6 prefix, for GPRS-IMS-bundled authentication",
		},
		&cli.BoolFlag{Name: "trusted-node", Usage: "another node authenticates the user"},
	}, lteFlags())
}

// readCommonFields reads the simpleFlags.
func readCommonFields(c *cli.Context, given secrets) (document.CommonFields, error) {
	f := document.CommonFields{
		Profile:     ims.ProfileName(c.String("profile")),
		DisplayName: ifSet(c, "display-name", c.String),
		Reference:   ifSet(c, "reference", c.String),
		Password:    given.of("password"),
		HA1MD5:      given.of("ha1-md5"),
		DigestRealm: c.String("digest-realm"),
		Username:    c.String("username"),
		ICCID:       ifSet(c, "iccid", c.String),
		K:           given.of("k"),
		OPc:         given.of("opc"),
		OP:          given.of("op"),
		Algorithm:   ims.AlgorithmName(c.String("algorithm")),
		TOPc:        given.of("topc"),
		TOP:         given.of("top"),
		AMF:         c.String("amf"),
		LineIDs:     c.StringSlice("line-id"),
		GIBAIP:      ifSet(c, "giba-ip", c.String),
		TrustedNode: ifSet(c, "trusted-node", c.Bool),
		LTEFields:   readLTEFields(c),
	}
	// An empty value usually comes from a shell variable that was never set, so it is refused.
	named := []string{"id", "impi", "add-impi", "imsi", "profile", "digest-realm", "username", "algorithm", "amf"}
	for _, name := range named {
		if c.IsSet(name) && c.String(name) == "" {
			return f, command.Usagef("--%s: is empty", name)
		}
	}
	if c.IsSet("eps-profile") && f.EPSProfile == "" {
		return f, command.Usagef("--eps-profile: is empty")
	}
	if c.IsSet("sqn") {
		sqn, err := parseSQN(c.String("sqn"))
		f.SQN = &sqn
		return f, err
	}
	return f, nil
}

func parseSQN(text string) (uint64, error) {
	sqn, ok := document.ParseSQN(text)
	if !ok {
		return 0, command.Usagef("--sqn: give a decimal number without leading zeros, or hex digits after 0x")
	}
	return sqn, nil
}

func ifSet[T string | bool](c *cli.Context, name string, get func(string) T) *T {
	if !c.IsSet(name) {
		return nil
	}
	return new(get(name))
}

func subscriberAddCommand() *cli.Command {
	return command.WithExample(&cli.Command{
		Name:        "add",
		Usage:       "Add a subscriber",
		Description: "Give --impi or --imsi, and a credential. On a terminal, a missing credential is asked for.",
		Flags: slices.Concat([]cli.Flag{
			&cli.StringFlag{Name: "impi", Usage: "the private identity; an `IMPI` without a domain gets the realm"},
			&cli.StringSliceFlag{
				Name:  "impu",
				Usage: "a public identity's `URI`, if not sip: and the IMPI; may be repeated",
			},
			&cli.StringFlag{Name: "imsi", Usage: "derive the identities from this `IMSI`, as a USIM does"},
			&cli.IntFlag{
				Name:        "mnc-length",
				DefaultText: "from the realm",
				Usage:       "how many `DIGITS` the IMSI's network code has: 2 or 3",
			},
			&cli.StringSliceFlag{Name: "msisdn", Usage: "an international phone `NUMBER`; may be repeated"},
			&cli.StringSliceFlag{Name: "range", Usage: "the numbers `FIRST..LAST`, as for a PBX; may be repeated"},
			&cli.StringFlag{Name: "id", Usage: "the subscription's `ID`, if not the IMPI"},
		}, simpleFlags(), []cli.Flag{jsonFlag()}),
		Action: withProvisioning(readNewSecrets, addSubscriber),
	},
		"quintet subscriber add --impi alice --generate-password",
		"quintet subscriber add --imsi 001010000000001 --mnc-length 2 --msisdn +15550100 --k @k.txt --opc @opc.txt")
}

// readNewSecrets asks for a credential if the command line has none.
func readNewSecrets(c *cli.Context) (secrets, error) {
	if !c.IsSet("impi") && !c.IsSet("imsi") {
		return nil, command.Usagef("give --impi or --imsi; see `quintet subscriber add --help`")
	}
	if c.IsSet("mnc-length") && !c.IsSet("imsi") {
		return nil, command.Usagef("--mnc-length needs --imsi")
	}
	given, err := readSecrets(c, keyNames...)
	otherCredentials := flagsGiven(c, "generate-password", "line-id", "giba-ip", "trusted-node")
	switch {
	case err != nil || len(given) > 0 || len(otherCredentials) > 0:
		return given, err
	case !onTerminal():
		return nil, command.Usagef("give a credential: " +
			"--password, --password-stdin, --generate-password, --k, --line-id, --giba-ip or --trusted-node")
	case len(flagsGiven(c, "imsi", "iccid", "algorithm", "amf", "sqn")) == 0:
		return given, given.readStdin(c, "password")
	}
	switch ims.AlgorithmName(strings.ToLower(c.String("algorithm"))) {
	case ims.TUAK:
		return given, given.readStdin(c, "k", "topc")
	case ims.XOR:
		return given, given.readStdin(c, "k")
	default:
		return given, given.readStdin(c, "k", "opc")
	}
}

func addSubscriber(c *cli.Context, p *provisioning.Service, given secrets) error {
	common, err := readCommonFields(c, given)
	if err != nil {
		return err
	}
	request := document.AddRequest{CommonFields: common, AddFields: document.AddFields{
		ID:        c.String("id"),
		IMPI:      c.String("impi"),
		IMPUs:     c.StringSlice("impu"),
		IMSI:      c.String("imsi"),
		MNCLength: c.Int("mnc-length"),
		MSISDNs:   c.StringSlice("msisdn"),
		Ranges:    c.StringSlice("range"),
	}}
	result, err := p.Add(c.Context, actor(), request.Flat())
	for errors.Is(err, document.ErrMNCLength) {
		if !onTerminal() {
			return command.Usagef("%w", inFlagTerms(c, err))
		}
		request.MNCLength, err = askMNCLength(c, request.IMSI)
		if err == nil {
			result, err = p.Add(c.Context, actor(), request.Flat())
		}
	}
	if errors.Is(err, provisioning.ErrExists) {
		return fmt.Errorf("%w; change it with `quintet subscriber set`", err)
	} else if err != nil {
		return err
	}
	var usable []string
	for _, public := range result.Subscription.ImplicitSets[0].PublicIdentities {
		if !public.Barred && !public.IsRange() {
			usable = append(usable, public.IMPU)
		}
	}
	usable = append(usable, result.Subscription.Ranges...)
	added := fmt.Sprintf("Added %s, reachable as %s.", result.ID, strings.Join(usable, ", "))
	if c.Bool("data-only") {
		added = fmt.Sprintf("Added %s, for data only.", result.ID)
	}
	return reportChange(c, p, result, given, changeWords{idle: added})
}

// askMNCLength returns 0 for an answer that is neither length.
func askMNCLength(c *cli.Context, imsi string) (int, error) {
	answer, err := ask(c, fmt.Sprintf("Does the MNC have 2 digits (%s) or 3 (%s)? ", imsi[3:5], imsi[3:6]), false)
	length, _ := strconv.Atoi(strings.TrimSpace(answer))
	if length == 2 || length == 3 {
		return length, err
	}
	return 0, err
}

package main

import (
	"encoding/base64"
	"encoding/hex"
	"errors"
	"slices"

	"github.com/urfave/cli/v2"

	"github.com/quintet-hss/quintet/authvec"
	"github.com/quintet-hss/quintet/cmd/quintet/internal/command"
	"github.com/quintet-hss/quintet/internal/akacheck"
	"github.com/quintet-hss/quintet/provisioning"
)

var (
	cardKeyNames = []string{"k", "opc", "op", "topc", "top"}
	captureNames = []string{"authorization", "nonce", "res", "auts"}
)

func akaCommand() *cli.Command {
	flags := []cli.Flag{
		&cli.StringFlag{Name: "authorization", Usage: "check the Authorization `HEADER` of a phone's REGISTER"},
		&cli.StringFlag{Name: "nonce", Usage: "check the `NONCE` of a 401: RAND and AUTN, in base64 or hex"},
		&cli.StringFlag{Name: "res", Usage: "check a SIM's `RES`, in hex"},
		&cli.StringFlag{Name: "auts", Usage: "check a SIM's `AUTS`, in base64 or hex"},
		&cli.StringFlag{Name: "rand", Usage: "the RAND, as 32 `HEX` digits"},
		&cli.StringFlag{Name: "sqn", Usage: "the vector's sequence `NUMBER`, in decimal, or in hex after 0x"},
		&cli.StringFlag{Name: "amf", Usage: "the vector's AMF, as 4 `HEX` digits; by default 0000"},
	}
	for _, f := range simpleFlags() {
		name := f.Names()[0]
		if name == "algorithm" || slices.Contains(cardKeyNames, name) {
			flags = append(flags, f)
		}
	}
	return command.WithExample(&cli.Command{
		Name:      "aka",
		Usage:     "Compute an AKA vector, or check a captured nonce, response or AUTS",
		ArgsUsage: "[IMPI]",
		Description: "A vector takes keys, --rand and --sqn. A check takes what was captured, and keys or an IMPI.\n" +
			"Nothing secret is printed for an IMPI. The exit status is 1 if a check fails.",
		Flags:  append(flags, jsonFlag()),
		Before: checkAKAUsage,
		Action: func(c *cli.Context) error {
			if c.Args().Present() {
				return withProvisioning(nil, checkStoredCard)(c)
			}
			return inFlagTerms(c, useGivenCard(c))
		},
	},
		"quintet aka --k @k.txt --opc @opc.txt --rand 23553cbe9637a89d218ae64dae47bf35 --sqn 64",
		"quintet aka alice --nonce I1U8vpY3qJ0hiuZNrke/NVXzKLQ1d7m5Sp/6w1Tfr7M=")
}

func checkAKAUsage(c *cli.Context) error {
	keys := flagsGiven(c, append(cardKeyNames, "algorithm")...)
	captured := flagsGiven(c, captureNames...)
	vector := flagsGiven(c, "sqn", "amf")
	challenges := flagsGiven(c, "authorization", "nonce", "rand")
	for _, name := range append(captureNames, "rand", "amf", "algorithm") {
		if c.IsSet(name) && c.String(name) == "" {
			return command.Usagef("--%s: is empty", name)
		}
	}
	stored := c.Args().Present()
	switch {
	case stored && len(keys) > 0:
		return command.Usagef("give an IMPI or %s, not both", keys[0])
	case stored && len(captured) == 0:
		return command.Usagef("give --authorization, --nonce, --res or --auts to check; " +
			"no vector is computed from stored keys")
	case !stored && !c.IsSet("k"):
		return command.Usagef("give an IMPI or --k; see `quintet aka --help`")
	case len(captured) == 0 && (!c.IsSet("rand") || !c.IsSet("sqn")):
		return command.Usagef("give --rand and --sqn for a vector, or something to check")
	case len(captured) > 0 && len(vector) > 0:
		return command.Usagef("%s is for a vector, and %s for a check: give one", vector[0], captured[0])
	case len(challenges) == 0:
		return command.Usagef("%s needs the challenge that it answers: give --nonce or --rand", captured[0])
	case len(challenges) > 1:
		return command.Usagef("give %s or %s, not both", challenges[0], challenges[1])
	}
	return nil
}

func readCapture(c *cli.Context) akacheck.Capture {
	return akacheck.Capture{
		Authorization: c.String("authorization"),
		Nonce:         c.String("nonce"),
		RAND:          c.String("rand"),
		RES:           c.String("res"),
		AUTS:          c.String("auts"),
	}
}

func checkStoredCard(c *cli.Context, p *provisioning.Service, _ secrets) error {
	card, err := akacheck.StoredCard(c.Context, p, c.Args().First())
	if err != nil {
		return err
	}
	return checkCapture(c, card)
}

func useGivenCard(c *cli.Context) error {
	given, err := readSecrets(c, cardKeyNames...)
	if err != nil {
		return err
	}
	common, err := readCommonFields(c, given)
	if err != nil {
		return err
	}
	card, err := akacheck.GivenCard(common.Flat().AKA)
	if err != nil {
		return err
	} else if common.SQN == nil {
		return checkCapture(c, card)
	}
	vector, err := card.Vector(c.String("rand"), authvec.SQN(*common.SQN))
	if err != nil {
		return err
	}
	return printVector(c, vector)
}

func printVector(c *cli.Context, v authvec.Vector) error {
	text := hex.EncodeToString
	shown := struct {
		RAND  string `json:"rand"`
		AUTN  string `json:"autn"`
		XRES  string `json:"xres"`
		CK    string `json:"ck"`
		IK    string `json:"ik"`
		Nonce string `json:"nonce"`
	}{
		RAND:  text(v.RAND[:]),
		AUTN:  text(v.AUTN[:]),
		XRES:  text(v.XRES.Reveal()),
		CK:    text(v.CK.Reveal()),
		IK:    text(v.IK.Reveal()),
		Nonce: base64.StdEncoding.EncodeToString(slices.Concat(v.RAND[:], v.AUTN[:])),
	}
	if c.Bool("json") {
		return printJSON(c.App.Writer, shown, "")
	}
	return printRows(c.App.Writer, [][]string{
		{"RAND", shown.RAND},
		{"AUTN", shown.AUTN},
		{"XRES", shown.XRES},
		{"CK", shown.CK},
		{"IK", shown.IK},
		{"Nonce", shown.Nonce},
	})
}

func checkCapture(c *cli.Context, card *akacheck.Card) error {
	findings, err := card.Check(readCapture(c))
	if err != nil {
		return err
	}
	heading := []string{"CHECKED", "RESULT", "DETAIL"}
	err = printList(c, findings, "findings", heading, func(f akacheck.Finding) []string {
		result := "wrong"
		if f.OK {
			result = "ok"
		}
		return []string{f.Checked, result, f.Detail}
	})
	if err == nil && slices.ContainsFunc(findings, func(f akacheck.Finding) bool { return !f.OK }) {
		return errors.New("what was captured does not fit the keys")
	}
	return err
}

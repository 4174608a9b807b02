package main

import (
	"slices"
	"strings"

	"github.com/urfave/cli/v2"

	"github.com/quintet-hss/quintet/internal/ims"
	"github.com/quintet-hss/quintet/provisioning/document"
)

// lteFlags are the flags of add and set that are about LTE.
func lteFlags() []cli.Flag {
	return []cli.Flag{
		&cli.StringFlag{Name: "eps-profile", Usage: "LTE: the `NAME` of the EPS profile, which has the APNs"},
		&cli.BoolFlag{Name: "data-only", Usage: "LTE: no IMS service; --data-only=false gives it back"},
		&cli.BoolFlag{Name: "lte", Usage: "LTE: --lte=false takes LTE service away, and --lte gives it back"},
		&cli.StringSliceFlag{
			Name:  "static-address",
			Usage: "LTE: all static addresses, each as `APN=ADDRESS`, or none; may be repeated",
		},
		&cli.StringSliceFlag{
			Name:  "roaming",
			Usage: "LTE: each `PLMN` allowed besides home, such as 001-02, or any, or none; may be repeated",
		},
		&cli.StringSliceFlag{
			Name:  "access-restriction",
			Usage: "LTE: each `KIND` of access that is forbidden, such as nb_iot, or none; may be repeated",
		},
	}
}

func readLTEFields(c *cli.Context) document.LTEFields {
	return document.LTEFields{
		EPSProfile:         ims.EPSProfileName(c.String("eps-profile")),
		DataOnly:           ifSet(c, "data-only", c.Bool),
		LTE:                ifSet(c, "lte", c.Bool),
		StaticAddresses:    wholeList(c, "static-address"),
		Roaming:            wholeList(c, "roaming"),
		AccessRestrictions: wholeList(c, "access-restriction"),
	}
}

// wholeList reads a flag that replaces a list, whose values may also be given with commas between them. It returns
// nil if the flag is not given, and an empty list for the word none.
func wholeList(c *cli.Context, name string) (list []string) {
	for _, value := range c.StringSlice(name) {
		for item := range strings.SplitSeq(value, ",") {
			list = append(list, strings.TrimSpace(item))
		}
	}
	if slices.Equal(list, []string{"none"}) {
		return []string{}
	}
	return list
}

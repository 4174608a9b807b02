package main

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/urfave/cli/v2"

	"github.com/quintet-hss/quintet/cmd/quintet/internal/command"
	"github.com/quintet-hss/quintet/internal/ims"
	"github.com/quintet-hss/quintet/provisioning"
	"github.com/quintet-hss/quintet/provisioning/document"
)

func subscriberShowCommand() *cli.Command {
	return command.WithExample(&cli.Command{
		Name:      "show",
		Usage:     "Show a subscriber and where it is registered, without its secrets",
		ArgsUsage: "IDENTITY",
		Flags:     []cli.Flag{jsonFlag()},
		Action: withProvisioning(nil, func(c *cli.Context, p *provisioning.Service, _ secrets) error {
			sub, err := p.Get(c.Context, p.Ref(c.Args().First()))
			if err != nil {
				return err
			}
			if c.Bool("json") {
				return printJSON(c.App.Writer, sub.Document, "  ")
			}
			return printRows(c.App.Writer, subscriptionRows(sub.Document))
		}),
	}, "quintet subscriber show alice", "quintet subscriber show +15550100 --json")
}

// facts are rows of a label and a value.
type facts [][]string

// add joins the values that are not empty, and leaves out a row that has none.
func (f *facts) add(label string, values ...string) {
	values = slices.DeleteFunc(slices.Clone(values), func(v string) bool { return v == "" })
	if len(values) > 0 {
		*f = append(*f, []string{label, strings.Join(values, ", ")})
	}
}

func when(condition bool, text string) string {
	if condition {
		return text
	}
	return ""
}

func orEmpty(text *string) string {
	if text == nil {
		return ""
	}
	return *text
}

func labelled[T ~string](label string, value T) string {
	return when(value != "", label+" "+string(value))
}

func subscriptionRows(doc *document.Document) facts {
	var f facts
	f.add("Subscription", doc.ID, when(!*doc.Enabled, "disabled"),
		when(doc.IMSEnabled != nil && !*doc.IMSEnabled, "data only"))
	f.add("Reference", orEmpty(doc.Reference))
	f.add("Ranges", doc.Ranges...)
	f.addServices(doc)
	for _, private := range doc.PrivateIdentities {
		f = append(f, []string{"", ""})
		f.addPrivate(private)
	}
	for _, set := range doc.ImplicitSets {
		f = append(f, []string{"", ""})
		f.addSet(set)
	}
	f.addLTE(doc)
	return f
}

func (f *facts) addServices(doc *document.Document) {
	networks := doc.AllowedVisitedNetworks
	if networks != nil {
		f.add("Networks", append([]string{"home"}, *networks...)...)
	}
	capabilities := doc.Capabilities
	if capabilities != nil {
		f.add("Capabilities",
			when(capabilities.Mandatory != nil, fmt.Sprint("mandatory ", capabilities.Mandatory)),
			when(capabilities.Optional != nil, fmt.Sprint("optional ", capabilities.Optional)),
			when(capabilities.ServerNames != nil, fmt.Sprint("servers ", capabilities.ServerNames)))
	}
	charging := doc.Charging
	if charging != nil {
		f.add("Charging",
			labelled("CCF", charging.PrimaryCCF), labelled("second CCF", charging.SecondaryCCF),
			labelled("ECF", charging.PrimaryECF), labelled("second ECF", charging.SecondaryECF))
	}
	webRTC := doc.WebRTC
	if webRTC != nil {
		f.add("WebRTC",
			labelled("WAF", strings.Join(webRTC.WAFs, " ")),
			labelled("WWSF", strings.Join(webRTC.WWSFs, " ")))
	}
	location := doc.ReferenceLocation
	if location != nil {
		f.add("Location", location.AccessType, location.AccessInfo, location.AccessValue)
	}
	f.add("Routing", when(doc.LooseRoute, "loose"))
}

func (f *facts) addPrivate(p document.PrivateIdentity) {
	f.add("Private identity", p.IMPI,
		when(p.TrustedNode, "authenticated by a trusted node"),
		when(p.PrivilegedSender, "privileged sender"))
	if *p.Registered {
		f.addTimes(p.RegistrationTimes)
	}
	digest := p.Digest
	if digest != nil {
		f.add("SIP Digest", "username "+digest.Username, "realm "+digest.Realm)
	}
	aka := p.AKA
	if aka != nil {
		f.add("IMS AKA", string(aka.Algorithm), "AMF "+aka.AMF, fmt.Sprint("SQN ", *aka.SQN))
		f.add("SIM", labelled("IMSI", orEmpty(aka.IMSI)), labelled("ICCID", orEmpty(aka.ICCID)))
	}
	if p.NBA != nil {
		for _, line := range p.NBA.LineIDs {
			f.add("Line", line)
		}
	}
	if p.GIBA != nil {
		f.add("GIBA", cmp.Or(p.GIBA.IP, p.GIBA.BoundIP, "no address bound"))
	}
}

func (f *facts) addSet(set document.ImplicitSet) {
	first := set.PublicIdentities[0] // all identities of an implicit set have the same state
	f.add("Implicit set", stateWords(first.State), when(first.AuthPending, "authentication pending"))
	f.add("S-CSCF", string(first.SCSCF))
	for _, impi := range first.RegisteredBy {
		f.add("Registered by", string(impi))
	}
	if first.State == ims.Registered {
		f.addTimes(first.RegistrationTimes)
	}
	f.add("Only for", set.IMPIs...)
	for _, p := range set.PublicIdentities {
		f.add("Public identity", p.IMPU,
			when(p.IMPU == document.DefaultIdentity(set), "default"),
			when(p.Barred, "barred"),
			when(p.PSI != nil, "service identity"),
			when(p.PSI != nil && p.PSI.Inactive, "inactive"),
			when(p.ServiceProfile != ims.DefaultProfile, "profile "+string(p.ServiceProfile)),
			labelled("shown as", p.DisplayName))
	}
}

func stateWords(state ims.RegistrationState) string {
	if state == ims.Unregistered {
		return "unregistered (an S-CSCF keeps the profile)"
	}
	return strings.ReplaceAll(string(state), "_", " ")
}

func (f *facts) addTimes(t document.RegistrationTimes) {
	since := cmp.Or(timeText(t.RegisteredAt), "before the upgrade, when no times were kept")
	f.add("Registered", "since "+since, labelled("refreshed", timeText(t.RefreshedAt)))
}

// timeText returns "" for the zero time.
func timeText(t time.Time) string { return when(!t.IsZero(), t.Format(time.RFC3339)) }

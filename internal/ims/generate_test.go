package ims

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
)

// generator makes profiles and subscriptions, some of whose text is odd enough to be refused.
type generator struct{ *rand.Rand }

func pick[T any](g generator, values ...T) T { return values[g.IntN(len(values))] }

func some[T any](g generator, most int, generate func() T) (values []T) {
	for range g.IntN(most + 1) {
		values = append(values, generate())
	}
	return values
}

func (g generator) oneIn(n int) bool { return g.IntN(n) == 0 }

func (g generator) text() string {
	return strings.Join(some(g, 3, func() string {
		return pick(g,
			"Alice", "<b>", "</Identity>", "&", "&amp;", "]]>", "<!--", `"`, "'",
			" ", "Åsa", "😀", "\ufffd", "%", "\u2028")
	}), "")
}

// odd returns a few of the characters that a URI parser may stumble over.
func (g generator) odd() string {
	return strings.Join(some(g, 3, func() string {
		if g.oneIn(4) {
			return pick(g, "%41", "%2f", "%5B", "//", "å", "İ", "\x01", "\ufffe")
		}
		return string(rune('!' + g.IntN('~'-'!'+1)))
	}), "")
}

func (g generator) sometimesOdd() string {
	if g.oneIn(4) {
		return g.odd()
	}
	return ""
}

func (g generator) number() int32 { return pick[int32](g, 0, 1, 2, 1<<31-1) }

func (g generator) spt() SPT {
	spt := SPT{Negated: g.oneIn(2), Groups: some(g, 2, g.number)}
	expression := func() string { return pick(g, "m", `^a<b>&[0-9]+"$`, `\d'`) + g.sometimesOdd() }
	switch g.IntN(6) {
	case 0:
		spt.RequestURI = expression()
	case 1:
		spt.Method = "INVITE" + g.sometimesOdd()
	case 2:
		spt.Method = "REGISTER"
		spt.RegistrationTypes = some(g, 3, func() RegistrationType { return pick(g, RegistrationTypes...) })
	case 3:
		spt.Header = &SIPHeader{Name: expression(), Content: g.text()}
	case 4:
		spt.SessionCase = pick(g, SessionCases...)
	default:
		spt.SessionDescription = &SessionDescription{Line: expression(), Content: g.text()}
	}
	return spt
}

// profile returns a random service profile that passes Validate.
func (g generator) profile(name ProfileName, priority int32) ServiceProfile {
	for {
		p := ServiceProfile{Name: name, ServiceIDs: some(g, 1, g.text), MediaProfileID: pick(g, nil, new(g.number()))}
		p.IFCs = some(g, 3, func() IFC {
			priority++
			return IFC{
				Priority:    priority,
				ProfilePart: pick(g, "", pick(g, ProfileParts...)),
				Trigger:     pick(g, nil, &TriggerPoint{CNF: g.oneIn(2), SPTs: some(g, 4, g.spt)}),
				ApplicationServer: ApplicationServer{
					ServerName: ServerName("sip:" + pick(g, "", g.odd()+"@") + "as.test" +
						pick(g, "", ":5060;lr", ";x="+g.odd())),
					DefaultHandling:        pick(g, "", pick(g, DefaultHandlings...)),
					ServiceInfo:            g.text() + pick(g, "", "\r\n\t"),
					IncludeRegisterRequest: g.oneIn(3), IncludeRegisterResponse: g.oneIn(3),
				},
			}
		})
		if p.Validate() == nil {
			return p
		}
	}
}

func (g generator) catalog() (*Catalog, error) {
	plain := g.profile(DefaultProfile, -1)
	shared := g.profile("shared", 100)
	sharing := g.profile("sharing", 200)
	shared.SharedIFCSetID = new(g.number())
	sharing.SharedIFCSets = []int32{*shared.SharedIFCSetID}
	return NewCatalog([]ServiceProfile{plain, shared, sharing})
}

func (g generator) impu(serial int) IMPU {
	for {
		expression := "!" + pick(g, ".*", ".{4}", `(a|\+)?`, g.odd()) + "!"
		impu, err := ParseIMPU(pick(g,
			fmt.Sprint("sip:", g.odd(), serial, "@ims.test"),
			fmt.Sprint("sips:", serial, "@ims.test:5061"),
			fmt.Sprint("tel:+1", serial),
			fmt.Sprint("sip:", g.odd(), serial, expression, "@ims.test"),
			fmt.Sprint("tel:+2", serial, expression)))
		if err == nil {
			return impu
		}
	}
}

// subscription returns a random subscription that passes Validate. It has one IMPI and one implicit set.
func (g generator) subscription(catalog *Catalog) *Subscription {
	for {
		impi, err := ParseIMPI(g.odd() + "u@ims.test" + g.sometimesOdd())
		s := &Subscription{
			ID:       "generated",
			Privates: []PrivateIdentity{{IMPI: impi, TrustedNode: true}},
			Sets:     make([]ImplicitSet, 1),
		}
		location := &ReferenceLocation{AccessType: g.text(), AccessInfo: g.text(), AccessValue: g.text()}
		s.ReferenceLocation = pick(g, nil, nil, location)
		psi := pick(g, nil, nil, &PSI{})
		for i := range 1 + g.IntN(4) {
			profile := pick[ProfileName](g, "", "shared", "sharing")
			s.Sets[0].Publics = append(s.Sets[0].Publics, PublicIdentity{
				IMPU: g.impu(i), Barred: g.oneIn(4), Profile: profile, PSI: psi,
				DisplayName: g.text() + g.sometimesOdd(), AliasGroup: pick(g, "", "<&>"+string(profile)),
			})
		}
		_, invalid := s.Validate(catalog)
		if err == nil && invalid == nil {
			return s
		}
	}
}

// sar returns a SAR that asks for the profile of s. It names one of the identities of s in a random
// spelling.
func (g generator) sar(s *Subscription, features Features) SAR {
	impu := pick(g, s.Publics()...).IMPU
	impi := strings.Replace(string(s.Privates[0].IMPI), "@ims", pick(g, "@ims", "@IMS"), 1)
	r := sarOf(withFeatures(serverA, features), UnregisteredUser, impi)
	if impu.IsWildcard() {
		return naming(string(impu), r)
	}
	scheme, rest, _ := strings.Cut(string(impu), ":")
	respell := strings.NewReplacer("%5B", "[", "%23", "#", "%3A", ":", "%C3%A5", "å", "ims", "IMS", "+1", "+(1)")
	for {
		spelling := pick(g, scheme, strings.ToUpper(scheme), strings.ReplaceAll(scheme, "i", "İ")) + ":" +
			pick(g, rest, respell.Replace(rest)) +
			pick(g, "", ";x="+g.odd(), "?"+g.odd())
		r.Publics = []PublicID{NewPublicID(spelling)}
		if r.Publics[0].IMPU == impu {
			return r
		}
	}
}

// needsLaterRelease reports whether the set has a wildcarded IMPU or a trigger on diversion.
func needsLaterRelease(s *Subscription, catalog *Catalog, features Features) bool {
	diverts := func(name ProfileName) bool {
		return slices.ContainsFunc(catalog.Profile(name).IFCs, func(ifc IFC) bool {
			onDiversion := func(spt SPT) bool { return spt.SessionCase == "originating_cdiv" }
			return ifc.Trigger != nil && slices.ContainsFunc(ifc.Trigger.SPTs, onDiversion)
		})
	}
	return slices.ContainsFunc(s.Publics(), func(p *PublicIdentity) bool {
		return p.IMPU.IsWildcard() && p.PSI == nil || diverts(p.ProfileName()) ||
			p.Profile == "sharing" && !features.Has(SharedIFC) && diverts("shared")
	})
}

package monitor_test

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/fiorix/go-diameter/v4/diam"

	"github.com/quintet-hss/quintet/internal/ims"
	"github.com/quintet-hss/quintet/internal/simulator"
	"github.com/quintet-hss/quintet/internal/test/hsstest"
	"github.com/quintet-hss/quintet/store/telemetry"
)

// scene is one misconfigured user, and the S-CSCF that serves it.
type scene struct {
	*hsstest.CSCF
	t    *testing.T
	node *hsstest.Node
	name string
}

// withPassword provisions the user, with more fields of the document.
func (s scene) withPassword(fields ...string) {
	s.node.Put("{" + strings.Join(append(fields, hsstest.DigestUser(s.name, "the-password")[1:]), ","))
}

func (s scene) mar(scheme ims.Scheme) simulator.MAR {
	return simulator.MAR{IMPI: impi(s.name), IMPU: impu(s.name), Scheme: scheme}
}

// neverAnswers is all that an HSS sees of a phone whose secret differs.
func (s scene) neverAnswers(scheme ims.Scheme) {
	for range 5 {
		s.Expect(ims.Success, s.mar(scheme))
	}
}

var misconfigurations = []struct {
	name, cause string
	act         func(scene)
}{
	{"op-as-opc", "check K and OPc, and that OP was not given as OPc", func(s scene) {
		s.node.Put(hsstest.AKAUser(s.name, hsstest.K, hsstest.OP))
		s.neverAnswers(ims.SchemeAKA)
	}},
	{"wrong-password", "the password in the phone probably differs", func(s scene) {
		s.withPassword()
		s.neverAnswers(ims.SchemeDigest)
	}},
	{"wrong-mac-s", "has a wrong MAC-S", func(s scene) {
		s.node.Put(hsstest.AKAUser(s.name, hsstest.K, hsstest.OPc))
		mar := s.mar(ims.SchemeAKA)
		mar.Resync = &ims.Resync{RAND: s.Expect(ims.Success, mar).Vectors[0].RAND}
		s.Expect(ims.Success, mar)
	}},
	{"wrong-destination-realm", "QUINTET_EXTRA_REALMS", func(s scene) {
		s.node.Dial(simulator.Config{Host: "icscf.example.net", DestinationRealm: "example.net"}).
			Expect(diam.RealmNotServed, uar(s.name))
	}},
	{"not-provisioned", "is not provisioned: check its spelling and domain", func(s scene) {
		s.Expect(ims.UserUnknown, uar(s.name))
	}},
	{"barred", "is barred, as is all of its implicit set", func(s scene) {
		const barred = `"implicit_sets": [{"public_identities": [{"impu": %q, "barred": true}]}]`
		s.withPassword(fmt.Sprintf(barred, impu(s.name)))
		s.Expect(ims.AuthorizationRejected, uar(s.name))
	}},
	{"scheme-mismatch", "has only an AKA credential, but the S-CSCF asked for SIP Digest", func(s scene) {
		s.node.Put(hsstest.AKAUser(s.name, hsstest.K, hsstest.OPc))
		s.Expect(ims.AuthSchemeNotSupported, s.mar(ims.SchemeDigest))
	}},
	{"unknown-for-a-sim", "set QUINTET_UNKNOWN_SELECTS_AKA=true", func(s scene) {
		s.node.Put(hsstest.AKAUser(s.name, hsstest.K, hsstest.OPc))
		s.Expect(ims.AuthSchemeNotSupported, s.mar(ims.SchemeUnknown))
	}},
	{"roaming", "roaming in abroad.example.net is not allowed", func(s scene) {
		s.withPassword(`"allowed_visited_networks": []`)
		s.Expect(ims.RoamingNotAllowed, simulator.UAR{
			IMPI:           impi(s.name),
			IMPU:           impu(s.name),
			VisitedNetwork: "abroad.example.net",
		})
	}},
	{"disabled", "the subscription is disabled", func(s scene) {
		s.withPassword(`"enabled": false`)
		s.Expect(ims.AuthorizationRejected, s.mar(ims.SchemeDigest))
	}},
	{"mismatched-impi", "the public identity belongs to subscription " + impi("neighbour"), func(s scene) {
		s.withPassword()
		s.node.Put(hsstest.DigestUser("neighbour", "another"))
		s.Expect(ims.IdentitiesDontMatch, simulator.UAR{IMPI: impi(s.name), IMPU: impu("neighbour")})
	}},
	{"two-server-names", "must send a MAR to take over or to change its name", func(s scene) {
		s.withPassword()
		s.Register(s.name, ims.SchemeDigest)
		s.Expect(ims.IdentityAlreadyRegistered, simulator.SAR{
			IMPI:       impi(s.name),
			IMPU:       impu(s.name),
			Type:       ims.Registration,
			ServerName: "sip:other.example.org",
		})
	}},
	{"no-server-uri", "set server_uri of aka_av_diameter", func(s scene) {
		s.withPassword()
		mar := s.mar(ims.SchemeDigest)
		mar.ServerName = "sip:"
		s.Expect(ims.Success, mar)
	}},
	{"no-address-bound", "the packet core must bind one first", func(s scene) {
		s.node.Put(fmt.Sprintf(`{"private_identities": [{"impi": %q, "giba": {}}]}`, impi(s.name)))
		s.Expect(ims.UnableToComply, s.mar(ims.SchemeGIBA))
	}},
	{"push-rejected", "answered 5009 NOT_SUPPORTED_USER_DATA", func(s scene) {
		s.withPassword()
		s.node.Dial(simulator.Config{Host: "picky.example.org", Respond: func(*simulator.Push) simulator.Reply {
			return simulator.Reply{Result: ims.NotSupportedUserData}
		}}).Register(s.name, ims.SchemeDigest)
		_, err := s.node.Provisioning.Push(s.t.Context(), hsstest.Actor, s.node.Provisioning.Ref(s.name))
		must(s.t, err)
	}},
}

func TestTraceLogAndHistoryNameTheCause(t *testing.T) {
	t.Parallel()
	node := start(t, hsstest.NewEnv(t))
	for _, m := range misconfigurations {
		t.Run(m.name, func(t *testing.T) {
			trace := follow(t, node, m.name, 1)
			m.act(scene{hsstest.Dial(t, node.Diameter[0], simulator.Config{}), t, node, m.name})
			await(t, trace, m.cause)
			await(t, node.Log, m.cause)
			hsstest.Eventually(t, "the history", func() bool {
				return slices.ContainsFunc(history(t, node, m.name), func(e telemetry.Event) bool {
					return strings.Contains(e.Reason, m.cause)
				})
			})
		})
	}
}

func TestTraceAndLogNameAnUnlistedPeer(t *testing.T) {
	t.Parallel()
	node := start(t, hsstest.NewEnv(t).With("QUINTET_ALLOW_PEERS", "icscf.*@127.0.0.1/32"))
	trace := follow(t, node, "", 1)
	if _, err := simulator.Dial(t.Context(), node.Diameter[0], simulator.Config{Realm: hsstest.Realm}); err == nil {
		t.Fatal("the peer was admitted")
	}
	const remedy = "add scscf.ims.example.org@127.0.0.1 to QUINTET_ALLOW_PEERS"
	await(t, trace, remedy)
	await(t, node.Log, remedy)
	awaitMetrics(t, node.HTTP, `quintet_requests_total{code="3010",command="CER",result="UNKNOWN_PEER"} 1`)
}

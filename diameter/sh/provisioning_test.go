package sh_test

import (
	"strings"
	"testing"

	"github.com/quintet-hss/quintet/internal/ims"
	"github.com/quintet-hss/quintet/internal/test/hsstest"
)

const (
	telCarol  = "tel:+15550170"
	sipCarols = "sip:+15550170@ims.mnc001.mcc001.3gppnetwork.org"
)

var forwarding = stored("svc", 0, "<forward/>")

// withCarol adds a subscriber with a SIM and a number, who has a document that the server watches.
func (h *hss) withCarol(tas *server) {
	h.run("subscriber", "add", "--id", "carol", "--imsi", "001010000000070", "--mnc-length", "2",
		"--msisdn", "+15550170",
		"--k", hsstest.K, "--opc", hsstest.OPc)
	tas.write(2001, telCarol, forwarding)
	tas.watch(telCarol, 0, svc, ref(11))
}

func TestAnAdministratorsWriteNotifiesAsAPURDoes(t *testing.T) {
	h, tas := start(t)
	tas.write(2001, sipAlice, forwarding)
	tas.watch(telAlice, 0, svc)
	h.run("repository", "put", sipAlice, "svc", h.file("<b/>"))
	tas.wasTold(of(telAlice, stored("svc", 1, "<b/>")))
	h.run("repository", "put", sipAlice, "svc", h.file("<b/>"))
	tas.wasTold()

	entry := h.file(`{"repository_data": {"identity": "sip:alice", "service": "svc", "sequence": 9, "data": "<c/>"}}`)
	h.run("import", "--update", "--dry-run", entry)
	tas.wasTold()
	h.run("import", "--update", entry)
	tas.wasTold(of(telAlice, stored("svc", 9, "<c/>")))
	h.run("repository", "delete", sipAlice, "svc")
	tas.wasTold(of(telAlice, absent("svc", 10)))
	h.holds(0, 0)
}

func TestAnExportCarriesWhatAServerWroteToAnotherDatabase(t *testing.T) {
	h, tas := start(t)
	// JSON has to write each of these characters as six.
	largest := tag("a", strings.Repeat(">", 64<<10-len(tag("a"))))
	documents := map[string]string{
		telAlice:                     stored("svc", 0, largest),
		"sip:hidden@ims.example.org": stored("svc", 0, ""),
		chatRoom:                     stored("svc", 0, "\r\n<!-- \u2028 --><a>\U0001F4DE</a> "),
		"tel:+15550207":              forwarding,
	}
	for impu, document := range documents {
		tas.write(2001, impu, document)
	}
	tas.ask(2001, pur, user(voicemail), ref(18), shData(activation(0)))
	export := h.run("export", "--with-secrets")

	other := &hss{hsstest.Start(t, hsstest.NewEnv(t).WithSh()), t}
	other.run("import", h.file("\uFEFF"+strings.ReplaceAll(export, "\n", "\r\n")))
	tas = other.dial("tas.test")
	for impu, document := range documents {
		tas.read(impu, 0, svc).gives(document)
	}
	tas.watch(voicemail, 18, sendData).gives(activation(0))
	other.holds(4, 1)
}

func Test6_1_4_1_EachWayOfEndingARegistrationNotifies(t *testing.T) {
	h, tas := start(t)
	scscf := h.scscf()
	sipPBX := hsstest.IMPU("pbx")
	tas.watch(sipPBX, 11)
	list := h.file("pbx\nfamily\n")
	for _, command := range [][]string{
		{"subscriber", "deregister", "pbx"},
		{"subscriber", "deregister", "--from-file", list},
		{"subscriber", "passwd", "pbx", "--compromised", "--password", "another"},
		{"scscf", "release", scscfName},
		{"subscriber", "set", "--from-file", list, "--disable"},
	} {
		t.Log(command)
		scscf.Register("pbx", ims.SchemeDigest)
		tas.wasTold(of(sipPBX, userState(1)))
		h.run(command...)
		tas.wasTold(of(sipPBX, userState(0)))
	}
}

func Test6_1_4_1_ProvisionedDataNotifies(t *testing.T) {
	h, tas := start(t)
	tas.watch(sipBob, 10, ref(11), ref(16), ref(33), ref(13), tasURI)
	h.run("subscriber", "set", "family", "--reference", "no news")
	h.run("subscriber", "set", "family", "--bar", sipFamily, "--dry-run")
	tas.wasTold()
	report := h.run("subscriber", "set", "family", "--bar", sipFamily, "--wait", "50s")
	mentions(t, report, "The application server accepted the notification (PNR).")
	tas.wasTold(of(sipBob, identifiers(sipBob, "tel:+15550101")))

	h.run("import", "--update", h.file(amended(family, `"charging": {"primary_ccf": "aaa://ccf.test"}`)))
	tas.wasTold(
		of(sipBob, identifiers(sipBob, "tel:+15550101", sipFamily)),
		of(sipBob, imsData(tag("ChargingInformation", tag("PrimaryChargingCollectionFunctionName", "aaa://ccf.test")))))

	h.putProfile("two", twoServers)
	h.run("subscriber", "set", "family", "--profile", "two")
	tas.wasTold(of(sipBob, imsData(tag("IFCs", criterion("1", "sip:TAS.test")))))
}

func Test6_1_4_1_AnEditOfAProfileNotifiesAlsoOfUsersWhoAreNotRegistered(t *testing.T) {
	h, tas := start(t)
	tas.watch(sipAlice, 13, tasURI)
	awaitSweep := func() {
		hsstest.Eventually(t, "the sweep", func() bool { return h.number(`SELECT count(*) FROM profile_sweep`) == 0 })
	}
	h.putProfile("default", twoServers)
	awaitSweep()
	tas.wasTold(of(sipAlice, imsData(tag("IFCs", criterion("1", "sip:TAS.test")))))

	h.putProfile("shared", sharedSet)
	h.putProfile("default", "shared_ifc_sets: [7]")
	awaitSweep()
	tas.wasTold(of(sipAlice, imsData(tag("IFCs", criterion("3", "sip:tas.test")))))
	h.putProfile("shared", strings.Replace(sharedSet, "tas.test", "sms.test", 1))
	awaitSweep()
	tas.wasTold(of(sipAlice, imsData(tag("IFCs"))))
}

func Test6_1_4_1_ANumbersNextOwnerGetsNeitherDocumentsNorWatches(t *testing.T) {
	const dave = `{"id": "dave", "private_identities": [{"impi": "dave", "digest": {"password": "secret"}}]}`
	giveToDave := []string{"subscriber", "set", "dave", "--add-msisdn", "+15550170"}
	for name, change := range map[string]func(*hss){
		"move": func(h *hss) { h.run("subscriber", "move-number", "+15550170", "--to", "dave") },
		"remove": func(h *hss) {
			h.run("subscriber", "set", "carol", "--add-msisdn", "+15550171", "--remove-msisdn", "+15550170")
			h.run(giveToDave...)
		},
		"delete": func(h *hss) {
			mentions(h.t, h.run("subscriber", "delete", "carol"), "notification (PNR)")
			h.run(giveToDave...)
		},
		"delete a list, and use the id again": func(h *hss) {
			h.run("subscriber", "delete", "--from-file", h.file("carol\npbx\n"))
			h.run("subscriber", "add", "--id", "carol", "--impi", "new", "--password", "secret",
				"--msisdn", "+15550170")
		},
	} {
		t.Run(name, func(t *testing.T) {
			h, tas := start(t)
			h.Put(dave)
			h.withCarol(tas)
			change(h)
			tas.wasTold(of(telCarol, deleted(telCarol)))
			tas.read(telCarol, 0, svc).gives()
			h.holds(0, 0)
		})
	}
}

func TestDocumentsAndWatchesSurviveASIMSwap(t *testing.T) {
	h, tas := start(t)
	h.withCarol(tas)
	const domain = "@ims.mnc001.mcc001.3gppnetwork.org"
	tas.watch(telCarol, 33, base(1, "001010000000070"))
	tas.write(2001, "sip:001010000000070"+domain, stored("own", 0, "<a/>"))
	h.run("subscriber", "swap-sim", "carol", "--imsi", "001010000000071", "--k", hsstest.OP, "--opc", hsstest.OPc)
	tas.wasTold(of(telCarol, extension(5, tag("IMSPrivateUserIdentity", "001010000000071"+domain))))[0].lacks(1)
	tas.read(sipCarols, 0, svc).gives(forwarding)
	tas.read("sip:001010000000071"+domain, 0, service("own")).gives(stored("own", 0, "<a/>"))
	h.holds(2, 3)

	h.run("subscriber", "add", "--imsi", "001010000000072", "--mnc-length", "2",
		"--k", hsstest.OPc, "--opc", hsstest.OP)
	h.run("subscriber", "swap-sim", "carol", "--to", "001010000000072")
	tas.wasTold(of(telCarol, extension(5, tag("IMSPrivateUserIdentity", "001010000000072"+domain))))
	tas.read(telCarol, 0, svc).gives(forwarding)
	tas.read("sip:001010000000072"+domain, 0, service("own")).gives(stored("own", 0, "<a/>"))
	h.holds(2, 3)
}

func TestDocumentsFollowChangesOfAliases(t *testing.T) {
	h, tas := start(t)
	tas.write(2001, telAlice, forwarding)
	h.Put(strings.ReplaceAll(family, `, "alias_group": "a"`, ""))
	tas.write(2001, sipAlice, stored("svc", 1, "<b/>"))
	tas.read(telAlice, 0, svc).gives(forwarding)

	refusal := h.Env.Run(t, 1, "import", "--update", h.file(family)).Stderr.String()
	mentions(t, refusal, "cannot be joined, because their documents svc differ")
	tas.write(2001, sipAlice, absent("svc", 2))
	h.Put(family)
	tas.read(sipAlice, 0, svc).gives(forwarding)
	h.holds(1, 0)

	h.Put(strings.Replace(family, `{"impu": "alice", "alias_group": "a"}, `, "", 1))
	tas.read(telAlice, 0, svc).gives(forwarding)
}

func TestANumberThatPassesToAnotherUserOfTheSubscriptionTakesNothingAlong(t *testing.T) {
	h, tas := start(t)
	const bobs = `, {"impu": "+15550101"}`
	tas.write(2001, "tel:+15550101", forwarding)
	tas.watch("tel:+15550101", 11)
	h.Put(strings.Replace(strings.Replace(family, bobs, "", 1), `{"impu": "work"}`, `{"impu": "work"}`+bobs, 1))
	tas.wasTold(of("tel:+15550101", deleted("tel:+15550101")))
	h.holds(0, 0)
}

func TestTheNumbersThatStayInARangeKeepItsDocuments(t *testing.T) {
	h, tas := start(t)
	h.run("subscriber", "add", "--impi", "trunk", "--password", "secret", "--range", "+15550300..399")
	tas.write(2001, "tel:+15550301", forwarding)
	h.run("subscriber", "set", "trunk", "--add-range", "+15550400..449")
	tas.read("tel:+15550301", 0, svc).gives(forwarding)
	h.run("subscriber", "set", "trunk", "--remove-range", "+15550360..369")
	tas.read("tel:+15550301", 0, svc).gives(forwarding)
	tas.read("tel:+15550399", 0, svc).gives(forwarding)
	tas.read("tel:+15550401", 0, svc).gives()

	h.run("subscriber", "set", sipBob, "--add-range", "+15550360..369")
	tas.read("tel:+15550361", 0, svc).gives()
	h.run("subscriber", "set", "trunk", "--remove-range", "+15550300..359", "--add-range", "+15550500..599")
	tas.read("tel:+15550501", 0, svc).gives()
	h.holds(1, 0)
}

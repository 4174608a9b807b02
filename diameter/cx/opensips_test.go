package cx_test

import (
	"strings"
	"testing"

	"github.com/quintet-hss/quintet/authvec"
	"github.com/quintet-hss/quintet/internal/test/hsstest"
	"github.com/quintet-hss/quintet/store"
)

const (
	simRealm  = "ims.mnc001.mcc001.3gppnetwork.org"
	simIMPI   = "001010000000001@" + simRealm
	simIMPU   = "sip:" + simIMPI
	simNumber = "sip:+15550101@" + simRealm
	simK      = "4142434445464748494a4b4c4d4e4f50"
	simOPc    = "da18a4045b9dd1c82ee375432d3a98db"
)

// openSIPS replays what OpenSIPS's I-CSCF and S-CSCF sent for one SIM.
type openSIPS struct {
	*hss
	icscf, scscf *peer
	captured     map[string]message
}

func startOpenSIPS(t *testing.T, settings ...string) *openSIPS {
	h := start(t, append(settings, "QUINTET_REALM", simRealm)...)
	identities := sets(`{"impu": "` + simIMPU + `", "barred": true},` + impu(simNumber))
	h.Put(user(simIMPI, `"aka": {"k": "`+simK+`", "opc": "`+simOPc+`", "amf": "8000"}`, identities))
	dial := func(name string) *peer {
		p := connect(t, h.Diameter[0], name+"."+simRealm, cxID)
		p.realm = simRealm
		return p
	}
	return &openSIPS{hss: h, icscf: dial("icscf"), scscf: dial("scscf"), captured: captures(t, "opensips")}
}

// challenge sends a MAR, which must get the vector that follows seq.
func (o *openSIPS) challenge(request message, seq int) {
	o.t.Helper()
	usim := must(authvec.NewMilenage(secret(simK), secret(simOPc), authvec.MilenageOptions{}))
	vectorsAre(o.t, o.scscf.exchange("R2001", request).without(1, 601), akaV1, usim, 0x8000, seq, 1)
}

// register replays the SAR, after which an I-CSCF must be given the SAR's Server-Name.
func (o *openSIPS) register() reply {
	o.t.Helper()
	answer := o.scscf.exchange("R2001", o.captured["sar"])
	name := o.captured["sar"].first(602)
	o.icscf.exchange("E2002", o.captured["uar"]).are(o.t, name)
	o.icscf.lir("R2001", simNumber).are(o.t, name)
	return answer
}

func TestOpenSIPSRegistersASIMAsItIsShipped(t *testing.T) {
	const defaultName = "sip:scscf." + simRealm + ":6060"
	o := startOpenSIPS(t, "QUINTET_DEFAULT_SCSCF", defaultName)
	o.captured["mar"].all(602).are(t, vm(602, "sip:"))

	o.icscf.exchange("E2001", o.captured["uar"]).are(t, vm(602, defaultName))
	o.challenge(o.captured["mar"], 0)
	o.icscf.exchange("E2001", o.captured["uar"]).are(t, vm(602, defaultName))
	// The SIM was at SQN 2^20, of which IND takes the 5 low bits.
	o.challenge(o.captured["mar-resync"], 1<<15)

	// The script answers the REGISTER only if it finds the identity in the first ServiceProfile.
	firstProfile, _, _ := strings.Cut(o.register().first(606).data, "</ServiceProfile>")
	contains(t, firstProfile, "<Identity>"+simIMPU+"<")
	contains(t, firstProfile, "<Identity>"+simNumber+"<")

	// A new challenge leaves the registration as it is.
	o.challenge(o.captured["mar"], 1<<15+1)
	o.icscf.lir("R2001", simNumber).are(t, o.captured["sar"].first(602))
}

func TestOpenSIPSRegistersUnderTheNameInItsSAR(t *testing.T) {
	o := startOpenSIPS(t)
	// Version 3.5 has the bare realm as its Server-Name.
	version35 := o.captured["mar"]
	version35.avps = append(version35.without(602), vm(602, simRealm))
	requests := []message{version35, o.captured["mar-realm-as-origin-host"], o.captured["mar-server-uri"]}
	o.challenge(version35, 0)
	o.icscf.exchange("E2001", o.captured["uar"]).are(t)
	for i, request := range requests {
		o.challenge(request, i+1)
		o.register()
	}
	if queued := o.outbox("true"); queued != 0 {
		t.Errorf("%d RTRs were queued, as if another S-CSCF had taken over", queued)
	}
}

func TestOpenSIPSRefusesEveryPush(t *testing.T) {
	o := startOpenSIPS(t)
	o.register()
	refuse := func(command uint32, capture string) {
		t.Helper()
		request := o.scscf.receive(o.scscf.requests)
		if request.command != command {
			t.Fatalf("want command %d, got %+v", command, request)
		}
		answer := o.captured[capture]
		answer.ids = request.ids
		o.scscf.write(answer.bytes())
	}
	push := o.must(o.Provisioning.Push(t.Context(), hsstest.Actor, of(simIMPI)))
	refuse(ppr, "ppa")
	o.await(push, store.Rejected)

	deregistration := o.deregister(simIMPI)
	refuse(rtr, "rta")
	o.await(deregistration, store.Rejected)
	report := o.Provisioning.Await(t.Context(), deregistration, hsstest.Patience).Report()
	contains(t, report.PushDetail, "may keep the registration until it expires")
}

package eps

import (
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/quintet-hss/quintet/internal/ims"
)

var phone = Terminal{IMEI: "35693803564380", SoftwareVersion: "07"}

func withPhone(r *ULR) { r.Terminal = phone }

func gateway(name ims.APNName, host string) ims.Gateway {
	return ims.Gateway{APN: name, PGW: ims.PGW{Host: host, Realm: "epc.test"}}
}

func (h *hss) reportGateway(want ims.Result, active ActiveAPN) {
	h.t.Helper()
	h.nor(want, NOR{IMSI: imsi, Host: "a", Active: &active})
}

func Test29272_5_2_1_1_3_ULR(t *testing.T) {
	scenarios(t, map[string]func(*hss){
		"an unknown IMSI": func(h *hss) {
			h.ulr(ims.UserUnknown, mmeA, func(r *ULR) { r.IMSI = stranger })
		},
		"a suspended subscription": func(h *hss) {
			h.edit(disable)
			h.ulr(UnknownEPSSubscription, mmeA)
		},
		"an SGSN never displaces the MME": func(h *hss) {
			h.attach(mmeA)
			h.ulr(UnknownEPSSubscription, mmeB, func(r *ULR) { r.FromSGSN = true })
		},
		"roaming compares MCC and MNC, and the MNC's length": func(h *hss) {
			for plmn, want := range map[ims.PLMN]ims.Result{
				home: ims.Success, partner: ims.Success,
				"001-02": ims.RoamingNotAllowed, "002-01": ims.RoamingNotAllowed, "001-001": ims.RoamingNotAllowed,
			} {
				h.ulr(want, mmeA, func(r *ULR) { r.VisitedPLMN = plmn })
			}
		},
		"the RAT is checked before roaming": func(h *hss) {
			h.sub.EPS.Restrictions = ims.NoWidebandEUTRAN
			h.ulr(RATNotAllowed, mmeA, func(r *ULR) { r.VisitedPLMN = foreign })
		},
		"a profile that is missing or has no APN is never sent": func(h *hss) {
			h.editProfile(func(p *ims.EPSProfile) { p.APNs = nil })
			h.ulr(ims.UnableToComply, mmeA)
			h.sub.EPS.Profile = "lost"
			h.ulr(ims.UnableToComply, mmeA)
		},
		"the MME, the place and the phone are stored": func(h *hss) {
			answer := h.ulr(ims.Success, mmeA, withPhone, func(r *ULR) {
				r.SRVCC = ims.Supported
				r.HomogeneousVoice = ims.NotSupported
			})
			equal(h.t, "MSISDN", answer.Data.MSISDN, "+15550100")
			stored := *h.attachment()
			stored.Held = ims.HeldData{}
			equal(h.t, "attachment", stored, ims.Attachment{
				IMSI: imsi, MME: mmeA, AttachedAt: 1_800_000_000, VisitedPLMN: home, RAT: 1004,
				IMEI: "35693803564380", SoftwareVersion: "07", SRVCC: ims.Supported, HomogeneousVoice: ims.NotSupported,
			})
			h.attach(mmeA)
			equal(h.t, "IMEI after a ULR without one", h.attachment().IMEI, phone.IMEI)
			equal(h.t, "SRVCC after a ULR without it", h.attachment().SRVCC, ims.SupportUnknown)
		},
		"a malformed IMEI gets a warning": func(h *hss) {
			answer := h.ulr(ims.Success, mmeA, func(r *ULR) { r.Terminal.IMEI = "356938<b>64380" })
			equal(h.t, "IMEI", h.attachment().IMEI, "")
			equal(h.t, "warned", strings.Contains(answer.Reason, "IMEI"), true)
		},
		"the same ULR again changes nothing": func(h *hss) {
			h.ulr(ims.Success, mmeA, withPhone)
			before := h.state()
			h.env.Now = h.env.Now.Add(time.Hour)
			h.ulr(ims.Success, mmeA, withPhone)
			equal(h.t, "state", h.state(), before)
			h.sends(accepting)
		},
		"the previous MME is cancelled, if it is another": func(h *hss) {
			h.attach(mmeA)
			h.attach(ims.MME{Host: "A"})
			h.sends(accepting)
			h.env.Now = h.env.Now.Add(time.Second)
			h.attach(mmeB)
			h.sends(accepting, "CLR move A")
			equal(h.t, "attached at", h.attachment().AttachedAt, 1_800_000_001)
			h.isAttached(true)
		},
		"Active-APN replaces the gateways": func(h *hss) {
			h.attach(mmeA)
			h.reportGateway(ims.Success, ActiveAPN{Gateway: gateway("ims", "old")})
			equal(h.t, "after a move", h.ulr(ims.Success, mmeB).Data.Gateways, []ims.Gateway{gateway("ims", "old")})
			answer := h.ulr(ims.Success, mmeB, func(r *ULR) {
				r.ActiveAPNs = []ActiveAPN{{Gateway: gateway("internet", "new")}, {Gateway: gateway("other", "new")}}
			})
			equal(h.t, "after Active-APN", answer.Data.Gateways, []ims.Gateway{gateway("internet", "new")})
			equal(h.t, "at Open5GS", h.ulr(ims.Success, open5GS).Data.Gateways, nil)
		},
	})
}

func Test29272_7_3_31_RestrictionsByRAT(t *testing.T) {
	for rat, bits := range map[ims.RATType][]int{1004: {4, 12}, 1007: {4, 11}, 1005: {6}} {
		for bit := range 13 {
			h := newHSS(t)
			h.sub.EPS.Restrictions = 1 << bit
			want := ims.Success
			if slices.Contains(bits, bit) {
				want = RATNotAllowed
			}
			answer := h.ulr(want, mmeA, func(r *ULR) { r.RAT = rat })
			if want == ims.Success {
				equal(t, "Access-Restriction-Data", answer.Data.Restrictions, 1<<bit)
			}
		}
	}
}

func Test29272_5_2_1_3_3_PUR(t *testing.T) {
	h := newHSS(t)
	equal(t, "an unknown IMSI", Purge(nil, stranger, "a").Result, ims.UserUnknown)
	h.attach(mmeA)
	equal(t, "from another MME", Purge(h.sub, imsi, "b"), PUA{Verdict: success})
	h.isAttached(true)
	equal(t, "from the stored MME", Purge(h.sub, imsi, "A"), PUA{Verdict: success, Freeze: true})
	h.isAttached(false)
	equal(t, "the MME's name", h.attachment().MME.Host, "a")

	h.editProfile(raiseAMBR)
	h.sends(accepting)
	h.attach(mmeA)
	h.isAttached(true)
}

func Test29272_5_2_5_1_3_NOR(t *testing.T) {
	scenarios(t, map[string]func(*hss){
		"an unknown IMSI": func(h *hss) { h.nor(ims.UserUnknown, NOR{IMSI: stranger, Host: "a"}) },
		"not from the stored MME": func(h *hss) {
			h.nor(UnknownServingNode, NOR{IMSI: imsi, Host: "a"})
			h.attach(mmeA)
			h.nor(UnknownServingNode, NOR{IMSI: imsi, Host: "b", Terminal: phone})
		},
		"only what is reported changes": func(h *hss) {
			h.attach(mmeA)
			h.nor(ims.Success, NOR{IMSI: imsi, Host: "a", SRVCC: ims.Supported, HomogeneousVoice: ims.Supported})
			h.nor(ims.Success, NOR{IMSI: imsi, Host: "a", Terminal: phone})
			a := h.attachment()
			equal(h.t, "IMEI", a.IMEI, phone.IMEI)
			equal(h.t, "support", []ims.Support{a.SRVCC, a.HomogeneousVoice},
				[]ims.Support{ims.Supported, ims.Supported})
			h.nor(ims.Success, NOR{IMSI: imsi, Host: "a", VoiceChanged: true})
			equal(h.t, "voice in only some areas", h.attachment().HomogeneousVoice, ims.SupportUnknown)
		},
		"a gateway needs a subscribed APN with no static PGW": func(h *hss) {
			h.editProfile(func(p *ims.EPSProfile) {
				p.APNs[0].PGW = &ims.PGW{IPv4: new(netip.MustParseAddr("192.0.2.1"))}
			})
			h.attach(mmeA)
			h.reportGateway(ims.UnableToComply, ActiveAPN{Gateway: gateway("internet", "pgw")})
			h.reportGateway(ims.UnableToComply, ActiveAPN{Gateway: gateway("other", "pgw")})
			h.reportGateway(ims.UnableToComply, ActiveAPN{Gateway: gateway("", "pgw"), ContextID: 9})
			h.reportGateway(ims.Success, ActiveAPN{Gateway: gateway("IMS", "first")})
			h.reportGateway(ims.Success, ActiveAPN{Gateway: gateway("", "second"), ContextID: 2})
			equal(h.t, "gateways", h.attachment().Gateways, []ims.Gateway{gateway("ims", "second")})
		},
		"the wildcard admits any APN, up to a limit": func(h *hss) {
			h.editProfile(func(p *ims.EPSProfile) { p.APNs[1].Name = ims.WildcardAPN })
			h.attach(mmeA)
			h.reportGateway(ims.UnableToComply,
				ActiveAPN{Gateway: gateway(ims.APNName(strings.Repeat("x", 101)), "pgw")})
			for i := range 50 {
				h.reportGateway(ims.Success, ActiveAPN{Gateway: gateway(ims.APNName(fmt.Sprint("apn", i)), "pgw")})
			}
			h.reportGateway(ims.UnableToComply, ActiveAPN{Gateway: gateway("another", "pgw")})
		},
	})
}

func Test23380_5_4_RestorationIsSentOnlyWhileItIsOfUse(t *testing.T) {
	h := newHSS(t)
	h.attach(mmeA)
	push := ims.MMEPush{IMSI: imsi, AskedAt: h.env.Now.Unix()}
	equal(t, "at once", BeginRestoration(h.sub, h.env.Now, "a", push) != nil, true)
	equal(t, "an hour later", BeginRestoration(h.sub, h.env.Now.Add(time.Hour), "a", push) != nil, false)
	h.attach(mmeB)
	equal(t, "after a move", BeginRestoration(h.sub, h.env.Now, "a", push) != nil, false)
}

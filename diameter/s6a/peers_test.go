package s6a_test

import (
	"strings"
	"testing"

	"github.com/fiorix/go-diameter/v4/diam"

	"github.com/quintet-hss/quintet/internal/simulator/mme"
	"github.com/quintet-hss/quintet/internal/test/hsstest"
	"github.com/quintet-hss/quintet/store"
)

// shaped returns an edit that gives a request just these AVPs after its Session-Id, in this order.
func shaped(session string, avps ...*diam.AVP) mme.Edit {
	return func(msg *diam.Message) { setAVPs(msg, append([]*diam.AVP{m(263, session)}, avps...)) }
}

var (
	s6aID      = m(260, m(266, 10415), m(258, 16777251))
	noState    = m(277, 1)
	originHost = m(264, hostA)
	realm      = m(296, hsstest.Realm)
	toRealm    = m(283, hsstest.Realm)
	toHost     = m(293, "hss."+hsstest.Realm)
	userName   = m(1, imsi)
	homePLMN   = vm(1407, "\x00\xf1\x10")
	eutran     = v(1032, 1004)
)

// The requests of Open5GS 2.8.0 and of NextEPC 0.3.10.
const open5GSSession = hostA + ";1800000000;1;app_s6a"

var (
	open5GSAIR = mme.AIR{Edit: shaped(open5GSSession,
		noState, originHost, realm, toRealm, userName, vm(1408, vm(1410, 1), vm(1412, 1)), homePLMN, s6aID)}
	open5GSULR = mme.ULR{Edit: shaped(open5GSSession,
		noState, originHost, realm, toHost, toRealm, userName, vm(1401, vm(1402, "35693803564380"), vm(1403, "07")),
		eutran, vm(1405, 0x22), homePLMN, v(1615, 0), v(1648, 2), s6aID)}
	nextEPCULR = mme.ULR{Edit: shaped(open5GSSession,
		noState, originHost, realm, toRealm, userName, eutran, vm(1405, 2), homePLMN, s6aID)}
)

// dialFreeDiameter connects an MME whose CER has the Product-Name of Open5GS and NextEPC.
func (h *hss) dialFreeDiameter(respond func(*mme.Push) mme.Reply) *hsstest.MME {
	config := mme.Config{Respond: respond}
	config.Host = hostA
	config.Product = "freeDiameter"
	return hsstest.DialMME(h.t, h.Diameter[0], config)
}

func TestOpen5GS(t *testing.T) {
	h := start(t)
	a := h.dialFreeDiameter(refusing(mme.DSR, 3001))
	accept(t, a.Expect(2001, open5GSAIR).Vectors[0], "\x00\xf1\x10")
	has(t, a.Expect(2001, open5GSULR).Message, "1406=1 "+usualData)
	same(t, "IMEI", h.state().Attachments[0].IMEI, "35693803564380")

	h.await(h.restrictAlice(), store.Delivered)
	expect(t, a, mme.IDR, restrictedData)

	// It accepts the IDR, but the phone would keep its address.
	h.await(h.putAlice(`"eps": {"static_addresses": {"internet": ["10.45.0.7"]}}`), store.Delivered)
	expect(t, a, mme.IDR, strings.Replace(restrictedData, "1456", "848=00010a2d0007 1456", 1))
	expect(t, a, mme.CLR, reattach)

	a.Expect(2001, open5GSULR)
	h.putProfile("default", oneAPN)
	expect(t, a, mme.DSR, user+" 1421=8 1423=2")
	expect(t, a, mme.CLR, reattach)
}

func TestNextEPC(t *testing.T) {
	h := start(t)
	a := h.dialFreeDiameter(func(*mme.Push) mme.Reply { return mme.Reply{Result: 3001} })
	a.Expect(2001, open5GSAIR)
	has(t, a.Expect(2001, nextEPCULR).Message, "1406=1 "+usualData+" 1619=3240")

	mentions(t, h.await(h.restrictAlice(), store.Rejected), "The MME refused")
	expect(t, a, mme.IDR, restrictedData)
	expect(t, a, mme.CLR, reattach)
	same(t, "attached", h.state().Attached(), true)
}

func TestOnlyNextEPCGetsTheStrayTimer(t *testing.T) {
	h := start(t)
	other := h.DialMME(hostA, nil)
	has(t, other.Expect(2001, mme.ULR{IMSI: imsi, Flags: new(uint32(2))}).Message, "1406=1 "+usualData)
	// Behind an agent, only the Session-Id gives NextEPC away.
	has(t, other.Expect(2001, nextEPCULR).Message, "1406=1 "+usualData+" 1619=3240")
}

// go-diameter's example client sends no P bit, no Vendor-Specific-Application-Id, and Auth-Session-State 0.
func TestGoDiametersExampleClient(t *testing.T) {
	h := start(t)
	a := h.DialMME(hostA, nil)
	example := func(further ...*diam.AVP) mme.Edit {
		return func(msg *diam.Message) {
			opening := []*diam.AVP{originHost, realm, toRealm, toHost, userName, m(277, 0)}
			shaped("session;7", append(opening, further...)...)(msg)
			msg.Header.CommandFlags = diam.RequestFlag
		}
	}
	aia := a.Expect(2001, mme.AIR{Edit: example(homePLMN, vm(1408, vm(1410, 3), vm(1412, 0)))})
	same(t, "vectors", len(aia.Vectors), 3)
	ula := a.Expect(2001, mme.ULR{Edit: example(vm(1032, 1004), vm(1405, 0x22), homePLMN)})
	has(t, ula.Message, "1406=1 "+usualData)
}

func Test29272_7_3_10_AnUnknownFeatureIsNoReasonToRefuse(t *testing.T) {
	a := start(t).DialMME(hostA, nil)
	required := vm(628, m(266, 10415), v(629, 1), v(630, 1<<9))
	a.Expect(2001, mme.AIR{IMSI: imsi, Edit: with(required, vm(1409, vm(1410, 1)))})
	a.Expect(2001, mme.ULR{IMSI: imsi, Edit: with(required, vm(1489, "\x51\x55"), vm(3143, v(3144, 0, 1)))})
}

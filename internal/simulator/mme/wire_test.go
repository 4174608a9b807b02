package mme

import (
	"context"
	"encoding/hex"
	"errors"
	"fmt"
	"net"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/quintet-hss/quintet/authvec"
	"github.com/quintet-hss/quintet/diameter"
	"github.com/quintet-hss/quintet/internal/ims"
	"github.com/quintet-hss/quintet/internal/simulator/client"
	"github.com/quintet-hss/quintet/internal/test/wiretest"
)

// These tests face the MME with a scripted HSS, whose bytes follow the tables of TS 29.272 7.3.

const imsi = "001010000000001"

var (
	u32, m, v, vm = wiretest.U32, wiretest.M, wiretest.V, wiretest.VM

	success   = m(268, u32(2001))
	offersS6a = m(260, m(266, u32(10415)), m(258, u32(16777251)))
)

func serve(t *testing.T, script func(wiretest.HSS)) diameter.Address {
	return wiretest.Listen(t, func(h wiretest.HSS) {
		h.Answer([]string{m(264, "mme.example.org"), offersS6a, m(257, "\x00\x01\x7f\x00\x00\x01")}, success, offersS6a)
		script(h)
	})
}

var testConfig = Config{Config: client.Config{Realm: "example.org", Timeout: time.Minute}}

func dial(t *testing.T, config Config, script func(wiretest.HSS)) *MME {
	peer, err := Dial(t.Context(), serve(t, script), config)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(peer.Drop)
	return peer
}

func ask(t *testing.T, request Request, want []string, avps ...string) (*Answer, error) {
	want = append(want, m(1, imsi), m(277, u32(1)), m(283, "example.org"))
	return dial(t, testConfig, func(h wiretest.HSS) { h.Answer(want, avps...) }).Do(t.Context(), request)
}

func TestTS29272_7_2_5_AIR(t *testing.T) {
	resync := &ims.Resync{RAND: authvec.RAND{1}, AUTS: authvec.AUTS{2}}
	rand := strings.Repeat("r", 16)
	autn := strings.Repeat("a", 16)
	kasme := strings.Repeat("k", 32)
	want := []string{
		vm(1407, "\x00\xf1\x10"),
		vm(1408, vm(1410, u32(2)), vm(1412, u32(1)), vm(1411, string(resync.RAND[:]), string(resync.AUTS[:]))),
	}
	vector := func(n uint32, kasme string) string {
		return vm(1414, vm(1419, u32(n)), vm(1447, rand), vm(1448, "xres"), vm(1449, autn), vm(1450, kasme))
	}
	air := AIR{IMSI: imsi, Vectors: 2, Resync: resync}
	aia, err := ask(t, air, want, success, vm(1413, vector(1, kasme), vector(2, kasme)))
	if err != nil || len(aia.Vectors) != 2 {
		t.Fatalf("got %v, %v", aia, err)
	}
	got := aia.Vectors[1]
	if got.Number != 2 || string(got.RAND[:]) != rand || string(got.AUTN[:]) != autn ||
		string(got.XRES.Reveal()) != "xres" || string(got.KASME.Reveal()) != kasme {
		t.Errorf("got %+v", got)
	}
	_, err = ask(t, air, want, success, vm(1413, vector(1, kasme[:16])))
	if err == nil || !strings.Contains(err.Error(), "16, 16 and 16 octets") {
		t.Errorf("a short KASME gave %v", err)
	}
}

func TestTS29272_7_2_3_ULR(t *testing.T) {
	ulr := ULR{
		IMSI:            imsi,
		Terminal:        Terminal{"35209900176148", "23"},
		SRVCC:           new(false),
		VoiceEverywhere: new(true),
		Features:        Features{List2: PCSCFRestoration},
	}
	want := []string{vm(1405, u32(0x22)), v(1615, u32(0)), v(1493, u32(1)), "35209900176148", u32(1004), u32(1 << 16)}
	qos := vm(1431, vm(1028, u32(9)), v(1034, v(1046, u32(8)), v(1047, u32(1)), v(1048, u32(0))))
	apn := vm(1430, vm(1423, u32(1)), vm(848, "\x00\x01\x0a\x2d\x00\x07"), vm(1456, u32(2)), m(493, "internet"), qos,
		m(486, m(334, "\x00\x01\xc0\x00\x02\x09")))
	data := vm(1400, vm(1424, u32(0)), vm(701, "\x51\x55\x10\x00\x04\xf1"), v(1619, u32(720)), vm(13, "0800"),
		vm(1435, vm(516, u32(1000)), vm(515, u32(1<<32-1)), v(554, u32(10_000_000))),
		vm(1429, vm(1423, u32(1)), vm(1428, u32(0)), apn))
	ula, err := ask(t, ulr, want, success, vm(1406, u32(1)), data)
	if err != nil {
		t.Fatal(err)
	}
	wantData := &SubscriptionData{
		Status:                  new(int32(0)),
		MSISDN:                  TBCD("\x51\x55\x10\x00\x04\xf1"),
		TAUSeconds:              new(uint32(720)),
		ChargingCharacteristics: "0800",
		AMBR:                    &AMBR{Uplink: 1000, Downlink: 1<<32 - 1, ExtendedDownlink: 10_000_000},
		Profile: &APNProfile{DefaultContextID: 1, Included: new(int32(0)), APNs: []APN{{
			ContextID: 1,
			Addresses: []net.IP{{10, 45, 0, 7}},
			PDNType:   new(int32(2)),
			Name:      "internet",
			QoS:       &QoS{9, ARP{8, new(int32(1)), new(int32(0))}},
			PGW:       &PGW{Addresses: []net.IP{{192, 0, 2, 9}}},
		}}},
	}
	if diff := cmp.Diff(wantData, ula.Data); diff != "" {
		t.Fatal(diff)
	}
	up, down := ula.Data.AMBR.Rates()
	if up != 1000 || down != 10_000_000_000 || ula.Data.MSISDN.String() != "15550100401" || *ula.ULAFlags != 1 {
		t.Errorf("got rates %d and %d, number %s, flags %d", up, down, ula.Data.MSISDN, *ula.ULAFlags)
	}
}

func TestTS29272_7_2_13_PURAnd7_2_17_NOR(t *testing.T) {
	pua, err := ask(t, PUR{IMSI: imsi}, nil, success, vm(1442, u32(1)))
	if err != nil || *pua.PUAFlags != 1 {
		t.Errorf("got %v, %v", pua, err)
	}
	nor := NOR{IMSI: imsi, ContextID: 2, APN: "ims", PGW: &PGW{Name: &PGWName{"example.org", "pgw.example.org"}}}
	want := []string{vm(1423, u32(2)), m(493, "ims"), m(486, m(348, m(283, "example.org"), m(293, "pgw.example.org")))}
	noa, err := ask(t, nor, want, m(297, m(266, u32(10415)), m(298, u32(5423))), wiretest.Encode(281, 0, "why"))
	if err != nil || noa.Result != ims.ExperimentalResult(5423) || noa.ErrorMessage != "why" {
		t.Errorf("got %v, %v", noa, err)
	}
}

func TestRequestsFromTheHSS(t *testing.T) {
	request := func(h wiretest.HSS, command, application uint32, avps ...string) wiretest.Frame {
		rest := u32(command)[1:] + u32(application) + u32(0) + u32(7)
		h.Write(0xc0, rest, m(263, "session"), wiretest.Origin, strings.Join(avps, ""))
		answer := h.Read()
		if answer.Header[5:] != rest {
			t.Errorf("the answer to %x has the header %x", rest, answer.Header)
		}
		return answer
	}
	config := testConfig
	config.Respond = func(push *Push) Reply {
		if push.Command == DSR {
			return Reply{Result: ims.UserUnknown}
		}
		return Reply{Result: ims.Success, TADS: &TADS{true, time.Unix(0, 0), EUTRAN}}
	}
	proxy := m(284, m(280, "proxy.example.org"), m(33, "state"))
	peer := dial(t, config, func(h wiretest.HSS) {
		const s6a = 16777251
		const unixEpoch = 2208988800 // in seconds since 1900
		h.Expect(request(h, 317, s6a, m(1, imsi), vm(1420, u32(2)), v(1638, u32(3)), proxy), m(263, "session"), proxy)
		h.Expect(request(h, 319, s6a, vm(1400), vm(1490, u32(2))), success, v(1492, u32(1)), v(1494, u32(unixEpoch)))
		h.Expect(request(h, 320, s6a, vm(1421, u32(8)), vm(1423, u32(2)), vm(1423, u32(3))), m(298, u32(5001)))
		h.Expect(request(h, 322, s6a, v(1444, "00101")), success)
		h.Expect(request(h, 316, s6a), m(268, u32(3001)))
		h.Expect(request(h, 304, 16777216), m(268, u32(3007)))
		h.Expect(request(h, 280, 0), success)
		h.Expect(request(h, 282, 0), success)
	})
	<-peer.Link().Done()
	var got []string
	for len(peer.Pushes()) > 0 {
		p := <-peer.Pushes()
		got = append(got, fmt.Sprint(p.Command, " ", p.IMSI, " ", p.Cancellation != nil && *p.Cancellation == 2,
			p.CLRFlags, p.Data != nil, p.IDRFlags, p.DSRFlags, p.ContextIDs, p.UserIDs))
	}
	want := []string{
		"CLR 001010000000001 true 3 false 0 0 [] []",
		"IDR  false 0 true 2 0 [] []",
		"DSR  false 0 false 0 8 [2 3] []",
		"RSR  false 0 false 0 0 [] [00101]",
	}
	if !slices.Equal(got, want) {
		t.Errorf("got %q", got)
	}
}

func TestRFC6733_6_1_8_Redirect(t *testing.T) {
	shard := serve(t, func(h wiretest.HSS) {
		h.Answer([]string{m(293, "hss.example.org")}, success)
		h.Answer([]string{m(273, u32(2))}, success) // the DPR
	})
	peer := dial(t, testConfig, func(h wiretest.HSS) {
		h.Answer(nil, m(268, u32(3006)), m(292, "nonsense://"), m(292, fmt.Sprintf("aaa://127.0.0.1:%d", shard.Port)))
	})
	defer peer.Close()
	answer, err := peer.Do(t.Context(), PUR{IMSI: imsi})
	if err != nil || answer.Result != ims.Success || !slices.Equal(answer.Redirected, []diameter.Address{shard}) {
		t.Errorf("got %v, %v", answer, err)
	}
}

func TestRFC6733_5_3_NoCapabilities(t *testing.T) {
	for code, cea := range map[uint32]string{
		3010: m(268, u32(3010)),
		5010: success + m(258, u32(4)),
	} {
		_, err := Dial(t.Context(), wiretest.Listen(t, func(h wiretest.HSS) { h.Answer(nil, cea) }), testConfig)
		if fault, ok := errors.AsType[*diameter.Fault](err); !ok || fault.Code != code {
			t.Errorf("the CEA %s gave %v, want %d", hex.EncodeToString([]byte(cea)), err, code)
		}
	}
}

func TestNoAnswer(t *testing.T) {
	_, err := dial(t, testConfig, func(h wiretest.HSS) { h.Read() }).Do(t.Context(), PUR{IMSI: imsi})
	if !errors.Is(err, diameter.ErrLinkLost) {
		t.Errorf("a closed connection gave %v", err)
	}
	_, err = ask(t, PUR{IMSI: imsi}, nil, success, vm(1442, "short"))
	if err == nil || !strings.Contains(err.Error(), "PUA-Flags") {
		t.Errorf("an AVP of the wrong size gave %v", err)
	}
	ctx, cancel := context.WithCancel(t.Context())
	_, err = dial(t, testConfig, func(h wiretest.HSS) {
		h.Read()
		cancel()
		<-t.Context().Done()
	}).Do(ctx, PUR{IMSI: imsi})
	if !errors.Is(err, context.Canceled) {
		t.Errorf("a cancelled call gave %v", err)
	}
}

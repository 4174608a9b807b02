package console_test

import (
	"strings"
	"testing"

	"github.com/quintet-hss/quintet/internal/ims"
	"github.com/quintet-hss/quintet/internal/simulator"
	"github.com/quintet-hss/quintet/internal/test/hsstest"
	"github.com/quintet-hss/quintet/provisioning/access"
)

func (u *user) await(path, text string) response {
	u.t.Helper()
	hsstest.Eventually(u.t, text, func() bool { return strings.Contains(u.get(path).body, text) })
	return u.get(path)
}

func TestAFailedAuthenticationIsShownAsAWarning(t *testing.T) {
	node := start(t)
	node.Put(hsstest.DigestUser("alice", "secret"))
	u := logIn(t, node, access.Viewer)
	scscf := node.Dial(simulator.Config{})
	impi, impu := hsstest.IMPI("alice"), hsstest.IMPU("alice")
	scscf.Expect(ims.Success, simulator.MAR{IMPI: impi, IMPU: impu, Scheme: ims.SchemeDigest})
	u.get(alicePage).want(200, "was challenged and has not registered yet")

	scscf.Expect(ims.Success, simulator.SAR{IMPI: impi, IMPU: impu, Type: ims.AuthenticationFailure})
	for _, path := range []string{"/", alicePage} {
		u.await(path, "failed to authenticate").want(200, "WARNING (answered 2001)").lacks("SUCCESS")
	}
	u.get(alicePage).want(200, "ago: “the S-CSCF reports")
}

func TestRefusalsOfAnUnknownIdentityAreFoundFromNearBy(t *testing.T) {
	node := start(t)
	node.Put(hsstest.DigestUser("alice", "secret"))
	node.Put(hsstest.DigestUser("joann", "secret"))
	u := logIn(t, node, access.Viewer)
	scscf := node.Dial(simulator.Config{})
	const sim = "001010000000007@ims.mnc001.mcc001.3gppnetwork.org"
	for _, impi := range []string{sim, hsstest.IMPI("ann"), "alice@other.org"} {
		scscf.Expect(ims.UserUnknown, simulator.UAR{IMPI: impi, IMPU: "sip:" + impi})
	}
	u.await(alicePage, "sip:alice@other.org").want(200, "sip:alice@ims.example.org (in another domain)")
	u.get("/subscribers?q=001010000000007").want(200, sim+" is not provisioned")
	u.get("/subscribers?q=ann").want(200, "joann@", "sip:ann@ims.example.org is not provisioned")
	u.get("/subscribers?q=alice@third.org").want(200, "The nearest identity is", alicePage)
}

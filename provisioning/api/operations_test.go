package api_test

import (
	"strings"
	"testing"

	"github.com/quintet-hss/quintet/internal/ims"
	"github.com/quintet-hss/quintet/internal/simulator"
	"github.com/quintet-hss/quintet/internal/test/hsstest"
)

func TestStatus(t *testing.T) {
	t.Parallel()
	c := start(t)
	c.node.Put(hsstest.DigestUser("alice", "first"))
	c.node.Put(hsstest.DigestUser("bob", "first"))
	c.node.Dial(simulator.Config{}).Register("alice", ims.SchemeDigest)
	hsstest.Eventually(t, "the peer to be reported", func() bool {
		return strings.Contains(c.want(200, "GET /v1/status", "").body, `"host":"scscf.ims.example.org"`)
	})
	c.want(200, "GET /v1/status", "").has(`"total":2,"registered":1,`, `"up":true`, `"pushes":[]`)
}

func TestHistory(t *testing.T) {
	t.Parallel()
	c := start(t)
	c.want(200, "GET /v1/history", "").has(`{"items":[]}`)
	cscf := c.node.Dial(simulator.Config{})
	cscf.Expect(ims.UserUnknown, simulator.UAR{IMPI: hsstest.IMPI("carol"), IMPU: "tel:+15550100"})
	cscf.Expect(ims.UserUnknown, simulator.UAR{IMPI: hsstest.IMPI("dave"), IMPU: hsstest.IMPU("dave")})
	hsstest.Eventually(t, "both refusals to be stored", func() bool {
		return strings.Count(c.want(200, "GET /v1/history", "").body, "USER_UNKNOWN") == 2
	})
	c.want(200, "GET /v1/history?limit=1", "").has("dave").lacks("carol")
	for _, identity := range []string{"carol", "%2B15550100", "+15550100"} {
		c.want(200, "GET /v1/history?identity="+identity, "").has("carol", `"code":5001`).lacks("dave")
	}
}

func TestStatusAndHistoryHaveExamplesThatFitTheirSchemas(t *testing.T) {
	t.Parallel()
	spec, err := start(t).description()
	check(t, err)
	for _, path := range []string{"/v1/status", "/v1/history"} {
		content := spec.Paths.Value(path).Get.Responses.Status(200).Value.Content.Get("application/json")
		if content.Example == nil {
			t.Errorf("%s has no example", path)
		}
		check(t, content.Schema.Value.VisitJSON(content.Example))
	}
}

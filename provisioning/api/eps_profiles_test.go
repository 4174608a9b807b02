package api_test

import (
	"testing"

	"github.com/quintet-hss/quintet/internal/simulator/mme"
	"github.com/quintet-hss/quintet/internal/test/hsstest"
)

const (
	officeRoute   = " /v1/eps-profiles/office"
	officeProfile = `{"ambr": {"uplink": "1Mbps", "downlink": "2Mbps"}, "apns": [{"name": "office"}]}`
	officeIMSI    = "001010000000001"
)

func TestEPSProfiles(t *testing.T) {
	t.Parallel()
	c := start(t)
	c.want(404, "GET"+officeRoute, "")
	c.want(201, "PUT"+officeRoute, officeProfile).has(`"context_id":1`, `"qci":9`).lacks("warnings")
	c.want(200, "PUT"+officeRoute, c.want(200, "GET"+officeRoute, "").body)
	c.want(200, "GET /v1/eps-profiles", "").has(`"name":"default"`, `"name":"office"`)

	const fastYAML = "ambr: {uplink: 1Mbps, downlink: 5Gbps}\napns: [{name: office}]"
	c.want(200, "PUT"+officeRoute, fastYAML, "Content-Type: application/yaml").has("extended bit rate")
	c.want(422, "PUT"+officeRoute, `{"ambr": {"uplink": "1Mbps", "downlink": "2Mbps"}, "apns": []}`).has("apns")
	c.want(422, "PUT"+officeRoute, `{"name": "other"}`).has("name")
	c.want(200, "GET"+officeRoute, "").has("5Gbps")

	c.node.Put(hsstest.SIMUser("alice", officeIMSI))
	c.want(200, "PATCH /v1/identities/"+officeIMSI, `{"eps_profile": "office"}`)
	c.want(409, "DELETE"+officeRoute, "").has("alice")
	c.want(200, "PATCH /v1/identities/"+officeIMSI, `{"eps_profile": "default"}`)
	c.want(204, "DELETE"+officeRoute, "")
	c.want(404, "DELETE"+officeRoute, "")
	c.want(404, "DELETE /v1/eps-profiles/a%00b", "")
	c.want(409, "DELETE /v1/eps-profiles/default", "")
	c.want(200, "GET /v1/audit", "").has("eps-profile.put", "eps-profile.delete")
}

func TestAnAttachIsShownAndKeepsTheETag(t *testing.T) {
	t.Parallel()
	c := startWith(t, hsstest.NewEnv(t).WithS6a())
	c.node.Put(hsstest.SIMUser("alice", officeIMSI))
	before := c.want(200, "GET /v1/identities/"+officeIMSI, "").lacks(`"mme"`)
	core := c.node.DialMME("mme.test", nil)
	core.Attach(officeIMSI)
	after := c.want(200, "GET /v1/identities/"+officeIMSI, "").has(`"mme":"mme.test"`, `"attached_at"`)
	if after.etag() != before.etag() {
		t.Errorf("the ETag went from %s to %s", before.etag(), after.etag())
	}
	c.want(200, "GET /v1/subscriptions?mme=mme.test", "").has("alice")
	c.want(200, "GET /v1/status", "").has(`"attached":1`)

	c.want(200, "PATCH /v1/identities/"+officeIMSI, `{"lte": false}`).lacks(`"mme"`)
	if push := core.NextPush(); push.Command != mme.CLR {
		t.Errorf("the MME got %v, want a CLR", push.Command)
	}
	c.want(200, "GET /v1/events", "").has(`"type":"attached"`, `"type":"detached"`)
}

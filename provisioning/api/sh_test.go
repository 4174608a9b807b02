package api_test

import (
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"unicode/utf16"

	"github.com/quintet-hss/quintet/internal/test/hsstest"
	"github.com/quintet-hss/quintet/provisioning/document"
)

func TestApplicationServers(t *testing.T) {
	t.Parallel()
	c := start(t)
	const tas = " /v1/application-servers/tas.example.org"
	c.want(200, "GET /v1/application-servers", "").has(`"items":[]`)
	c.want(404, "GET"+tas, "")
	c.want(201, "PUT"+tas, `{"read": [11, 0, 11], "notify": [0]}`).
		has(`{"host":"tas.example.org","read":[0,11],"write":[],"notify":[0]}`)
	c.want(200, "PUT"+tas, c.want(200, "GET /v1/application-servers/TAS.example.org", "").body)
	c.want(200, "PUT"+tas, `{"write": [0]}`).has(`"read":[],"write":[0],"notify":[]`)

	c.want(422, "PUT"+tas, `{"write": [11]}`).has("write", "IMSUserState")
	c.want(422, "PUT"+tas, `{"read": [-1]}`).has("read")
	c.want(422, "PUT"+tas, `{"host": "other.example.org"}`).has("host")
	c.want(422, "PUT"+tas, `{"reed": [0]}`).has("reed")
	c.want(200, "GET /v1/application-servers", "").has(`"read":[],"write":[0]`)

	c.want(204, "DELETE"+tas, "")
	c.want(404, "DELETE"+tas, "")
	c.want(404, "DELETE /v1/application-servers/a%00b", "")
	c.want(200, "GET /v1/audit", "").has("application-server.put", "application-server.delete")
}

const forwarding = " /v1/identities/sip:alice/repository/call%2Fforwarding"

func TestRepositoryDocuments(t *testing.T) {
	t.Parallel()
	c := start(t)
	c.node.Put(hsstest.DigestUser("alice", "secret"))
	const xml = "<a  b='ü'>&lt;\r\n</a>"
	c.want(404, "GET"+forwarding, "")
	c.want(404, "PUT /v1/identities/sip:nobody/repository/x", xml)
	c.want(201, "PUT"+forwarding, xml)
	read := c.want(200, "GET"+forwarding, "")
	want := document.RepositoryData{Identity: "sip:alice@" + hsstest.Realm, Service: "call/forwarding", Data: xml}
	if got := parse[document.RepositoryData](read); got != want {
		t.Errorf("got %+v, want %+v", got, want)
	}

	inUTF16 := []byte{0xFF, 0xFE}
	for _, unit := range utf16.Encode([]rune(`<?xml version="1.0" encoding="UTF-16"?>` + xml)) {
		inUTF16 = append(inUTF16, byte(unit), byte(unit>>8))
	}
	for _, same := range []string{read.body, "\uFEFF" + xml, string(inUTF16)} {
		c.want(200, "PUT"+forwarding, same).has(`"sequence":0`)
	}
	c.want(200, "PUT"+forwarding, `{"data": "<b/>", "sequence": 77}`).has(`"sequence":1`)

	c.want(422, "PUT"+forwarding, "<a>").has("data")
	c.want(422, "PUT"+forwarding, `{}`).has("data")
	c.want(422, "PUT"+forwarding, "<a>"+strings.Repeat("x", 64<<10)+"</a>").has("65536")
	c.want(422, "PUT /v1/identities/sip:alice/repository/a%00b", xml).has("service")
	c.want(200, "GET /v1/identities/alice/repository", "").has(`"sequence":1,"data":"<b/>"`)

	c.want(204, "DELETE"+forwarding, "")
	c.want(404, "DELETE"+forwarding, "")
	c.want(200, "GET /v1/identities/alice/repository", "").has(`"items":[]`)
}

func TestOfConditionalWritersOfADocumentOneWins(t *testing.T) {
	t.Parallel()
	c := start(t)
	c.node.Put(hsstest.DigestUser("alice", "secret"))
	first := c.want(201, "PUT"+forwarding, "<first/>", "If-None-Match: *").etag()
	c.want(412, "PUT"+forwarding, "<other/>", "If-None-Match: *").has("document")

	var winners atomic.Int32
	var writers sync.WaitGroup
	for _, xml := range []string{"<a/>", "<b/>", "<c/>", "<d/>"} {
		writers.Go(func() {
			if c.send("PUT"+forwarding, xml, "If-Match: "+first).status == 200 {
				winners.Add(1)
			}
		})
	}
	writers.Wait()
	if winners.Load() != 1 {
		t.Errorf("%d writers won", winners.Load())
	}
	c.want(412, "DELETE"+forwarding, "", "If-Match: "+first)
	c.want(204, "DELETE"+forwarding, "", "If-Match: "+c.want(200, "GET"+forwarding, "").etag())

	// The sequence number is 0 again, but this is another document.
	c.want(201, "PUT"+forwarding, "<second/>")
	c.want(412, "PUT"+forwarding, "<late/>", "If-Match: "+first)
}

package sh_test

import (
	"fmt"
	"log/slog"
	"testing"

	"github.com/fiorix/go-diameter/v4/diam"

	node "github.com/quintet-hss/quintet/internal/server"
	"github.com/quintet-hss/quintet/internal/test/hsstest"
)

func Test6_5_TheLocatorRedirectsToTheShardThatHasTheUser(t *testing.T) {
	// A client sets Destination-Host to the URI's host, so that has to be the node's name.
	first, _ := start(t, "QUINTET_ORIGIN_HOST", "127.0.0.1")
	env := hsstest.NewEnv(t).WithSh().With("QUINTET_ORIGIN_HOST", "127.0.0.1")
	second := &hss{hsstest.Start(t, env), t}
	second.Put(`{"private_identities": [{"impi": "fax", "digest": {"password": "secret"}}],
		"implicit_sets": [{"public_identities": [{"impu": "+15550202"}]}]}`)
	second.trusted("tas.test")

	var shards string
	for _, h := range []*hss{first, second} {
		shards += fmt.Sprintf(" aaa://127.0.0.1:%d;transport=tcp=%s", h.Diameter[0].Port, h.Settings.DatabaseURL)
	}
	env = hsstest.EnvFor(t, "").WithSh().With("QUINTET_SHARD", shards)
	locator := must(node.StartLocator(t.Context(), env.Settings(t), slog.New(slog.DiscardHandler), "test"))
	t.Cleanup(func() { same(t, "the shutdown's error", locator.Shutdown(), nil) })

	tas := first.dialAt(locator.Diameter[0], "tas.test")
	for _, impu := range []string{sipAlice, chatRoom, "tel:+15550201", "tel:+15550202"} {
		tas.askAll(2001, 2001, 2001, user(impu))
	}
	first.holds(3, 3)
	second.holds(1, 1)
	tas.ask(2001, udr, byNumber, ref(32)).gives(extension(5, tag("IMSI", aliceIMSI)))
	tas.read(sipNobody, 0, svc, v(634, chatRooms)).gives(stored("svc", 0, "<a/>"))

	for _, unknown := range []*diam.AVP{user(sipNobody), user("no URI"), vm(700, vm(3111, "device@ims.example.org"))} {
		tas.askAll(e(5001), e(5001), e(5001), unknown)
	}
	first.dialAt(locator.Diameter[0], "stranger.test").askAll(e(5102), e(5103), e(5104), user(sipAlice))
}

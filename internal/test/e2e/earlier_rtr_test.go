package e2e

import (
	"strings"
	"testing"
	"time"

	"github.com/quintet-hss/quintet/internal/ims"
	"github.com/quintet-hss/quintet/internal/simulator"
	"github.com/quintet-hss/quintet/internal/test/hsstest"
	"github.com/quintet-hss/quintet/provisioning"
	"github.com/quintet-hss/quintet/provisioning/document"
	"github.com/quintet-hss/quintet/store"
)

func TestAChangeThatEndsRegistrationsWaitsForEarlierRTRs(t *testing.T) {
	t.Parallel()
	node := hsstest.Start(t, hsstest.NewEnv(t))
	ctx, service := t.Context(), node.Provisioning
	node.Put(hsstest.DigestUser("alice", "secret"))
	node.Put(hsstest.DigestUser("bob", "secret"))
	scscf := node.Dial(simulator.Config{})
	scscf.Register("alice", ims.SchemeDigest)
	scscf.Close()
	alice := service.Ref("alice")
	report := func(result *provisioning.Result, err error) provisioning.PushReport {
		t.Helper()
		must(t, err)
		return service.Await(ctx, result, 50*time.Millisecond).Report()
	}
	wantPending := func(what string, got provisioning.PushReport) {
		t.Helper()
		if got.Push != store.Pending || !strings.Contains(got.PushDetail, "de-registration (RTR) stays queued") {
			t.Errorf("%s: got %+v", what, got)
		}
	}
	wantPending("the first de-registration", report(service.Deregister(ctx, hsstest.Actor, alice, "")))
	wantPending("the second", report(service.Deregister(ctx, hsstest.Actor, alice, "")))
	leak := provisioning.PasswordChange{IMPI: "alice", Password: document.NewSecret("another"), Compromised: true}
	wantPending("a compromised password", report(service.ChangePassword(ctx, hsstest.Actor, leak)))
	disable := document.Amendment{Flat: document.Flat{Enabled: new(false)}}
	wantPending("disabling", report(service.Set(ctx, hsstest.Actor, alice, disable)))
	list := []provisioning.Operation{{Kind: provisioning.DeregisterOperation, Identity: "alice"}}
	bulk, err := service.Bulk(ctx, hsstest.Actor, provisioning.BulkRequest{Operations: list})
	must(t, err)
	wantPending("a list", service.AwaitBulk(ctx, bulk, 50*time.Millisecond).Report())

	rename := document.Amendment{Flat: document.Flat{DisplayName: new("Alice")}}
	for what, got := range map[string]provisioning.PushReport{
		"a new name":         report(service.Set(ctx, hsstest.Actor, alice, rename)),
		"another subscriber": report(service.Delete(ctx, hsstest.Actor, service.Ref("bob"), nil)),
	} {
		if got.Push != store.NotNeeded {
			t.Errorf("%s: got %+v", what, got)
		}
	}

	deleted, err := service.Delete(ctx, hsstest.Actor, alice, nil)
	wantPending("deleting", report(deleted, err))
	node.Dial(simulator.Config{}).NextPush()
	if got := service.Await(ctx, deleted, hsstest.Patience).Report(); got.Push != store.Delivered {
		t.Errorf("once the S-CSCF is back: got %+v", got)
	}
}

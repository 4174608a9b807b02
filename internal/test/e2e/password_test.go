package e2e

import (
	"net/http"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/quintet-hss/quintet/diameter/cx"
	"github.com/quintet-hss/quintet/internal/ims"
	"github.com/quintet-hss/quintet/internal/simulator"
	"github.com/quintet-hss/quintet/internal/test/hsstest"
	"github.com/quintet-hss/quintet/store"
)

// wantLastPPR waits until nothing is left to send, and looks at what the S-CSCF received last.
func wantLastPPR(t *testing.T, env hsstest.Env, scscf *hsstest.CSCF, password string) {
	t.Helper()
	awaitEmptyOutbox(t, env)
	last := scscf.NextPush()
	for len(scscf.Pushes()) > 0 {
		last = scscf.NextPush()
	}
	if !carries(last.Content, password) {
		t.Errorf("the last PPR does not carry the password %q", password)
	}
}

func TestNoLaterRequestGetsTheOldPassword(t *testing.T) {
	const changes = 40
	env := hsstest.NewEnv(t).With("QUINTET_LOG_LEVEL", "warn")
	nodes := []*hsstest.Node{hsstest.Start(t, env), hsstest.Start(t, env)}
	nodes[0].Put(hsstest.DigestUser("alice", "0"))
	scscf := nodes[0].Dial(simulator.Config{})
	scscf.Register("alice", ims.SchemeDigest)
	other, err := scscf.Link(t.Context(), nodes[1].Diameter[0])
	must(t, err)

	var acknowledged atomic.Int64
	ask := func(toOther bool) {
		peer := scscf.Peer()
		request := mar("alice", ims.SchemeDigest)
		request.ServerName = scscf.Name
		if toOther {
			peer = other
		}
		oldest := int(acknowledged.Load())
		message, err := peer.Request(t.Context(), cx.ApplicationID,
			request.Command(), "", hsstest.Realm, request.Encode)
		if err != nil {
			t.Error(err)
			return
		}
		maa, _ := simulator.Decode(message)
		for n := oldest; n <= changes; n++ {
			if carries(maa.Content, strconv.Itoa(n)) {
				return
			}
		}
		t.Errorf("a MAR that was sent after change %d got an older H(A1), or none: %s", oldest, maa)
	}
	var askers sync.WaitGroup
	for i := range 6 {
		askers.Go(func() {
			for acknowledged.Load() < changes && !t.Failed() {
				ask(i%2 == 0)
			}
		})
	}
	for n := 1; n <= changes; n++ {
		changePassword(t, nodes[n%2].Database, strconv.Itoa(n))
		acknowledged.Store(int64(n))
		ask(n%2 == 0) // the node that did not make the change
	}
	askers.Wait()
	wantLastPPR(t, env, scscf, strconv.Itoa(changes))
}

func TestThePushReachesAnSCSCFOnAnotherNode(t *testing.T) {
	t.Parallel()
	env := hsstest.NewEnv(t)
	portal := hsstest.Start(t, env)
	scscf := hsstest.Start(t, env).Dial(simulator.Config{})
	portal.Put(hsstest.DigestUser("alice", "first"))
	scscf.Register("alice", ims.SchemeDigest)

	url := passwordRoute(portal.HTTP) + "?wait=20s"
	status, body := call(t, http.MethodPost, url, newToken(t, env), `{"password": "second"}`)
	if status != http.StatusOK || !strings.Contains(body, `"delivered"`) {
		t.Fatal(status, body)
	}
	wantLastPPR(t, env, scscf, "second")
}

func TestThePushWaitsForTheSCSCF(t *testing.T) {
	t.Parallel()
	env := hsstest.NewEnv(t)
	node := hsstest.Start(t, env)
	node.Put(hsstest.DigestUser("alice", "first"))
	scscf := node.Dial(simulator.Config{})
	bystander := node.Dial(simulator.Config{Host: "bystander.example.org"})
	scscf.Register("alice", ims.SchemeDigest)
	scscf.Drop()

	changePassword(t, node.Database, "second")
	result := changePassword(t, node.Database, "third")
	delivery := node.Provisioning.Await(t.Context(), result, store.LeaseTime/10)
	if delivery.Outcome != store.Pending {
		t.Errorf("with the S-CSCF away the push is %v", delivery)
	}
	scscf = hsstest.Start(t, env).Dial(simulator.Config{})
	wantLastPPR(t, env, scscf, "third")
	if len(bystander.Pushes()) > 0 {
		t.Error("another S-CSCF got the push")
	}
}

// ignoreFirst leaves the first push unanswered, and accepts the others.
func ignoreFirst() func(*simulator.Push) simulator.Reply {
	var seen atomic.Bool
	return func(push *simulator.Push) simulator.Reply {
		first := !seen.Swap(true)
		if !first {
			return simulator.Accept(push)
		}
		return simulator.Ignore(push)
	}
}

func TestAChangeDuringAPushCausesAnother(t *testing.T) {
	t.Parallel()
	env := hsstest.NewEnv(t)
	node := hsstest.Start(t, env)
	node.Put(hsstest.DigestUser("alice", "first"))
	scscf := node.Dial(simulator.Config{Respond: ignoreFirst()})
	scscf.Register("alice", ims.SchemeDigest)

	changePassword(t, node.Database, "second")
	inFlight := scscf.NextPush()
	changePassword(t, node.Database, "third")
	inFlight.Answer(simulator.Accept(inFlight))
	wantLastPPR(t, env, scscf, "third")
}

func TestThePushSurvivesItsNode(t *testing.T) {
	t.Parallel()
	env := hsstest.NewEnv(t)
	node := hsstest.Serve(t, env)
	db := env.Open(t)
	hsstest.Put(t, db, hsstest.DigestUser("alice", "first"))
	scscf := node.Dial(simulator.Config{Respond: ignoreFirst()})
	scscf.Register("alice", ims.SchemeDigest)

	changePassword(t, db, "second")
	scscf.NextPush()
	node.Kill() // holding the lease
	must(t, scscf.Connect(t.Context(), hsstest.Serve(t, env).Diameter[0]))
	wantLastPPR(t, env, scscf, "second")
}

// A node that was frozen cannot tell whether its old PPR arrived after another node's newer one.
// So it must push again.
func TestANodeThatLostItsLeasePushesAgain(t *testing.T) {
	t.Parallel()
	env := hsstest.NewEnv(t)
	sleeper := hsstest.Serve(t, env)
	node := hsstest.Start(t, env)
	node.Put(hsstest.DigestUser("alice", "first"))
	scscf := sleeper.Dial(simulator.Config{Respond: ignoreFirst()})
	scscf.Register("alice", ims.SchemeDigest)

	changePassword(t, node.Database, "second")
	old := scscf.NextPush()
	thaw := sleeper.Freeze()
	must(t, scscf.Connect(t.Context(), node.Diameter[0]))
	changePassword(t, node.Database, "third")
	wantLastPPR(t, env, scscf, "third")

	old.Answer(simulator.Accept(old))
	thaw()
	if !carries(scscf.NextPush().Content, "third") {
		t.Error("the PPR after the node woke up does not carry the newest password")
	}
}

func TestACompromisedPasswordEndsTheRegistration(t *testing.T) {
	t.Parallel()
	env := hsstest.NewEnv(t)
	node := hsstest.Start(t, env)
	node.Put(hsstest.DigestUser("alice", "stolen"))
	scscf := node.Dial(simulator.Config{})
	scscf.Register("alice", ims.SchemeDigest)
	scscf.Close()

	env.Run(t, 0, "subscriber", "passwd", alice, "--password", "new", "--compromised", "--wait", "0s")
	state := stateOf(t, node.Database, "alice").Registration()
	if state != ims.NotRegistered {
		t.Errorf("the user is %s before the S-CSCF has heard", state)
	}
	scscf = hsstest.Start(t, env).Dial(simulator.Config{})
	rtr := scscf.NextPush()
	if rtr.Cause == nil || rtr.IMPI != alice || len(rtr.IMPUs) != 1 || rtr.IMPUs[0] != aliceIMPU {
		t.Fatalf("want an RTR for the user, got %v %s %v", rtr.Cause, rtr.IMPI, rtr.IMPUs)
	}
	awaitEmptyOutbox(t, env)

	// The S-CSCF may still hold the old H(A1), and let the thief in with it.
	scscf.Expect(ims.AuthorizationRejected, sar("alice", ims.ReRegistration))
	scscf.Expect(ims.IdentityNotRegistered, simulator.LIR{IMPU: aliceIMPU})
	maa, _ := scscf.Register("alice", ims.SchemeDigest)
	if !carries(maa.Content, "new") {
		t.Error("the MAA lacks the new password")
	}
}

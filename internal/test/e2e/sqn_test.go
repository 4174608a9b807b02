package e2e

import (
	"fmt"
	"strings"
	"sync"
	"testing"

	"github.com/quintet-hss/quintet/authvec"
	"github.com/quintet-hss/quintet/internal/ims"
	"github.com/quintet-hss/quintet/internal/simulator"
	"github.com/quintet-hss/quintet/internal/test/hsstest"
	"github.com/quintet-hss/quintet/internal/test/pgtest"
)

// ledger fails the test when it sees one card's SQN for the second time.
type ledger struct {
	t    *testing.T
	card authvec.Algorithm
	mu   sync.Mutex
	seen map[authvec.SQN]bool
}

func newLedger(t *testing.T, key string) *ledger {
	return &ledger{t: t, card: milenage(t, key), seen: map[authvec.SQN]bool{}}
}

// enter returns the SQN of the answer's last vector.
func (l *ledger) enter(maa *simulator.Answer) (sqn authvec.SQN) {
	l.t.Helper()
	l.mu.Lock()
	defer l.mu.Unlock()
	if len(maa.Vectors) == 0 {
		l.t.Errorf("no vector: %s", maa)
	}
	for _, vector := range maa.Vectors {
		var genuine bool
		sqn, _, genuine = authvec.OpenAUTN(l.card, vector.RAND, vector.AUTN)
		if !genuine {
			l.t.Error("the vector is not for this card")
		} else if l.seen[sqn] {
			l.t.Errorf("SQN %d was handed out twice", sqn)
		}
		l.seen[sqn] = true
	}
	return sqn
}

func (l *ledger) size() int {
	l.mu.Lock()
	defer l.mu.Unlock()
	return len(l.seen)
}

// draw asks for five vectors, and returns the last SQN.
func (l *ledger) draw(scscf *hsstest.CSCF, resync *ims.Resync) authvec.SQN {
	l.t.Helper()
	request := mar("alice", ims.SchemeAKA)
	request.Vectors = 5
	request.Resync = resync
	return l.enter(scscf.Expect(ims.Success, request))
}

// drawUntil keeps many MARs in flight, calls crash in their midst and returns when all have failed.
func (l *ledger) drawUntil(scscf *hsstest.CSCF, crash func()) {
	var askers sync.WaitGroup
	goal := l.size() + 200
	for range 32 {
		askers.Go(func() {
			for {
				maa, err := scscf.Do(l.t.Context(), mar("alice", ims.SchemeAKA))
				if err != nil || maa.Result != ims.Success {
					return
				}
				l.enter(maa)
			}
		})
	}
	hsstest.Eventually(l.t, "vectors", func() bool { return l.size() >= goal })
	crash()
	askers.Wait()
}

// complaint is the AUTS of a card whose counter is at sqn.
func (l *ledger) complaint(sqn authvec.SQN) *ims.Resync {
	rand := authvec.RAND{1, 2, 3}
	return &ims.Resync{RAND: rand, AUTS: authvec.NewAUTS(l.card, rand, sqn)}
}

func akaUserAt(key string, sqn authvec.SQN) string {
	const document = `{"private_identities": [{"impi": %q, "aka": {"k": %q, "opc": %q, "sqn": %d}}]}`
	return fmt.Sprintf(document, alice, key, hsstest.OPc, sqn)
}

func TestOverlappingMARsOnTwoNodes(t *testing.T) {
	const requests = 1000
	for name, hosts := range map[string][2]string{
		"one S-CSCF":  {"scscf.example.org", "scscf.example.org"},
		"two S-CSCFs": {"scscf1.example.org", "scscf2.example.org"},
	} {
		t.Run(name, func(t *testing.T) {
			env := hsstest.NewEnv(t).With("QUINTET_LOG_LEVEL", "warn")
			var links []*hsstest.CSCF
			for _, host := range hosts {
				node := hsstest.Start(t, env)
				node.Put(hsstest.AKAUser("alice", hsstest.K, hsstest.OPc))
				links = append(links, node.Dial(simulator.Config{Host: host}), node.Dial(simulator.Config{Host: host}))
			}
			sqns := newLedger(t, hsstest.K)
			var askers sync.WaitGroup
			for i := range requests {
				askers.Go(func() {
					if maa, err := links[i%len(links)].Do(t.Context(), mar("alice", ims.SchemeAKA)); err != nil {
						t.Error(err)
					} else {
						sqns.enter(maa)
					}
				})
			}
			askers.Wait()
			if sqns.size() != requests {
				t.Errorf("%d MARs gave %d different SQNs", requests, sqns.size())
			}
		})
	}
}

func TestNoSQNRepeatsAcrossCrashes(t *testing.T) {
	t.Parallel()
	postgres := pgtest.Dedicated(t)
	delayCommits(t, postgres)
	env := hsstest.EnvFor(t, postgres.URL()).With("QUINTET_LOG_LEVEL", "warn")
	env.Run(t, 0, "subscriber", "add", "--impi", alice, "--k", hsstest.K, "--op", hsstest.OP)
	sqns := newLedger(t, hsstest.K)

	node := hsstest.Serve(t, env)
	sqns.drawUntil(node.Dial(simulator.Config{}), node.Kill)

	node = hsstest.Serve(t, env)
	sqns.drawUntil(node.Dial(simulator.Config{}), func() {
		postgres.Crash()
		node.Kill()
	})
	postgres.Start()

	node = hsstest.Serve(t, env)
	scscf := node.Dial(simulator.Config{})
	sqns.drawUntil(scscf, postgres.Crash) // which this node outlives
	postgres.Start()
	hsstest.Eventually(t, "the node to find its database again", func() bool {
		maa, err := scscf.Do(t.Context(), mar("alice", ims.SchemeAKA))
		must(t, err)
		if maa.Result != ims.Success {
			return false
		}
		sqn := sqns.enter(maa)
		return sqn > 0
	})
}

// detours are changes that a test makes before it provisions alice's first key again. If the counter
// were stored with the credential, they would lose it.
var detours = map[string]func(*testing.T, *hsstest.Node){
	"nothing":         func(*testing.T, *hsstest.Node) {},
	"delete":          func(t *testing.T, node *hsstest.Node) { deleteAlice(t, node.Database) },
	"another key":     func(_ *testing.T, node *hsstest.Node) { node.Put(akaUserAt(keyB, 0)) },
	"only a password": func(_ *testing.T, node *hsstest.Node) { node.Put(hsstest.DigestUser("alice", "secret")) },
	"another key, deleted": func(t *testing.T, node *hsstest.Node) {
		node.Put(akaUserAt(keyB, 0))
		deleteAlice(t, node.Database)
	},
}

func TestNoSQNRepeatsWhenAnOldDocumentIsWrittenAgain(t *testing.T) {
	node := hsstest.Start(t, hsstest.NewEnv(t))
	scscf := node.Dial(simulator.Config{})
	sqns := newLedger(t, hsstest.K)
	node.Put(akaUserAt(hsstest.K, 64))
	sqns.draw(scscf, nil)
	for name, detour := range detours {
		for _, document := range []string{akaUserAt(hsstest.K, 64), hsstest.AKAUser("alice", hsstest.K, hsstest.OPc)} {
			detour(t, node)
			node.Put(document)
			sqns.draw(scscf, nil)
			if t.Failed() {
				t.Fatalf("after %q and %s", name, document)
			}
		}
	}
}

func TestEachOfTwoKeysKeepsItsCounter(t *testing.T) {
	node := hsstest.Start(t, hsstest.NewEnv(t))
	scscf := node.Dial(simulator.Config{})
	ledgers := map[string]*ledger{hsstest.K: newLedger(t, hsstest.K), keyB: newLedger(t, keyB)}
	for _, key := range []string{hsstest.K, keyB, hsstest.K, keyB, hsstest.K} {
		node.Put(akaUserAt(key, 0))
		ledgers[key].draw(scscf, nil)
	}
}

func TestNoSQNRepeatsWhileTheUserIsDeletedAndAdded(t *testing.T) {
	env := hsstest.NewEnv(t).With("QUINTET_LOG_LEVEL", "error")
	node := hsstest.Start(t, env)
	sqns := newLedger(t, hsstest.K)
	scscf := hsstest.Start(t, env).Dial(simulator.Config{})
	done := make(chan struct{})
	var askers sync.WaitGroup
	defer askers.Wait()
	defer close(done)
	for range 8 {
		askers.Go(func() {
			for !isClosed(done) {
				maa, err := scscf.Do(t.Context(), mar("alice", ims.SchemeAKA))
				if err == nil && maa.Result == ims.Success {
					sqns.enter(maa)
				}
			}
		})
	}
	for range 20 {
		before := sqns.size()
		node.Put(akaUserAt(hsstest.K, 0))
		hsstest.Eventually(t, "vectors", func() bool { return sqns.size() > before+8 })
		deleteAlice(t, node.Database)
	}
}

func isClosed(c <-chan struct{}) bool {
	select {
	case <-c:
		return true
	default:
		return false
	}
}

func TestAReplayedAUTSRepeatsNoSQN(t *testing.T) {
	// With so small a delta, every replay below looks like a card that is too far behind.
	env := hsstest.NewEnv(t).With("QUINTET_SQN_DELTA", "4")
	node := hsstest.Start(t, env)
	sqns := newLedger(t, hsstest.K)
	scscf := node.Dial(simulator.Config{})
	elsewhere := hsstest.Start(t, env).Dial(simulator.Config{})
	node.Put(akaUserAt(hsstest.K, 0))
	sqns.draw(scscf, nil)

	older := sqns.complaint(1000 << 5)
	newer := sqns.complaint(2000 << 5)
	sqns.draw(scscf, older)
	got := sqns.draw(scscf, newer)
	want := authvec.SQN(2005<<5 | 31)
	if got != want {
		t.Fatalf("the fifth SQN after resynchronising is %d, want %d", got, want)
	}
	for name, detour := range detours {
		detour(t, node)
		node.Put(akaUserAt(hsstest.K, 0))
		for _, resync := range []*ims.Resync{nil, newer, older} {
			sqns.draw(elsewhere, resync)
			if t.Failed() {
				t.Fatalf("after %q", name)
			}
		}
	}
}

func TestOnlyAVerifiedAUTSLowersTheCounter(t *testing.T) {
	const farAhead = 1 << 40
	node := hsstest.Start(t, hsstest.NewEnv(t))
	sqns := newLedger(t, hsstest.K)
	scscf := node.Dial(simulator.Config{})
	node.Put(akaUserAt(hsstest.K, farAhead))
	sqns.draw(scscf, nil)

	forged := sqns.complaint(320)
	forged.AUTS[len(forged.AUTS)-1] ^= 1
	sqn := sqns.draw(scscf, forged)
	if sqn < farAhead {
		t.Errorf("an AUTS with a wrong MAC-S lowered the counter to %d", sqn)
	}
	got := sqns.draw(scscf, sqns.complaint(320))
	want := authvec.SQN(15<<5 | 31)
	if got != want {
		t.Errorf("the fifth SQN for a card at 320 is %d, want %d", got, want)
	}
	for name, detour := range detours {
		detour(t, node)
		node.Put(akaUserAt(hsstest.K, farAhead))
		sqn := sqns.draw(scscf, nil)
		if sqn >= farAhead {
			t.Fatalf("after %q the old document undid the resynchronisation: SQN %d", name, sqn)
		}
	}
	deleteAlice(t, node.Database)
	node.Put(akaUserAt(hsstest.K, 1000<<5))
	got = sqns.draw(scscf, nil)
	want = authvec.SQN(1005<<5 | 31)
	if got != want {
		t.Errorf("the fifth SQN after a new, higher value is %d, want %d", got, want)
	}
}

func TestCardThatWasSetBackGetsInAtItsThirdChallenge(t *testing.T) {
	node := hsstest.Start(t, hsstest.NewEnv(t))
	for i, wantAUTS := range []int{1, 2} {
		node.Put(akaUserAt(hsstest.K, 1<<(40+i)))
		p := node.Env.Run(t, 0, "check", "alice", "--k", hsstest.K, "--opc", hsstest.OPc, "--sqn", "320")
		wantText(t, p.Stdout, "same key; SQN 383\n")
		if strings.Count(p.Stdout.String(), "sent the AUTS") != wantAUTS {
			t.Errorf("want %d AUTS in\n%s", wantAUTS, p.Stdout)
		}
	}
}

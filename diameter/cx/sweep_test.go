package cx_test

import (
	"fmt"
	"testing"
	"time"

	"github.com/quintet-hss/quintet/internal/ims"
	"github.com/quintet-hss/quintet/internal/simulator"
	"github.com/quintet-hss/quintet/internal/test/hsstest"
)

// crowd registers so many users of the default profile, after one who stays unregistered.
func (h *hss) crowd(count int) *hsstest.CSCF {
	h.Put(user(bob, password))
	scscf := h.Dial(simulator.Config{})
	for i := range count {
		name := fmt.Sprint("user", i)
		h.Put(hsstest.DigestUser(name, "secret"))
		scscf.Register(name, ims.SchemeDigest)
	}
	return scscf
}

// collect takes PPRs with the edited profile until so many users have had one.
func collect(t *testing.T, scscf *hsstest.CSCF, reached map[string]bool, count int) {
	t.Helper()
	for len(reached) < count {
		push := scscf.NextPush()
		contains(t, string(push.UserData), "sip:edited")
		reached[push.IMPI] = true
	}
}

// The limits on time are lower ones, which a slow machine cannot break.
func TestEditedProfileIsPushedAtTheSetPace(t *testing.T) {
	const users = 21
	const rate = 10
	for _, away := range []bool{false, true} {
		t.Run(fmt.Sprint("S-CSCF away: ", away), func(t *testing.T) {
			h := start(t, "QUINTET_PUSH_RATE", fmt.Sprint(rate))
			scscf := h.crowd(users)
			if away {
				scscf.Close()
			}
			begun := time.Now()
			h.putProfiles(servedBy(ims.DefaultProfile, "sip:edited"))
			if away {
				h.awaitOutbox("all pushes to be queued", "true", users)
				begun = time.Now()
				scscf = h.Dial(simulator.Config{})
			}
			collect(t, scscf, map[string]bool{}, users)
			took := time.Since(begun)
			least := (users - 1) * time.Second / rate
			if took < least {
				t.Errorf("took %v, want at least %v", took, least)
			}
			h.drain()
			if h.outbox("true") != users {
				t.Error("want one push for each registered user")
			}
		})
	}
}

func TestEditedProfileResumesAfterARestartAndYieldsToAPassword(t *testing.T) {
	const users = 100 // at one a second, more than the test has patience for
	h := start(t, "QUINTET_PUSH_RATE", "1")
	scscf := h.crowd(users)
	reached := map[string]bool{}
	h.putProfiles(servedBy(ims.DefaultProfile, "sip:edited"))
	collect(t, scscf, reached, 1)

	h.changePassword(hsstest.IMPI(fmt.Sprint("user", users-1)), "new", false)
	for {
		push := scscf.NextPush()
		if push.Digest != nil {
			break
		}
		reached[push.IMPI] = true
		if len(reached) > users/2 {
			t.Fatal("the password waits behind the profiles")
		}
	}
	h.Stop()
	faster := h.Env.With("QUINTET_PUSH_RATE", "1000").
		With("QUINTET_DIAMETER_LISTEN", "127.0.0.1:0").
		With("QUINTET_HTTP_LISTEN", "127.0.0.1:0")
	h.Node = hsstest.Start(t, faster)
	if err := scscf.Connect(t.Context(), h.Diameter[0]); err != nil {
		t.Fatal(err)
	}
	for len(reached) < users {
		push := scscf.NextPush()
		if push.Digest == nil { // the password may come again, if the stop cut off its PPA
			contains(t, string(push.UserData), "sip:edited")
			reached[push.IMPI] = true
		}
	}
	h.drain()
	if h.outbox("true") != users+1 {
		t.Error("the sweep began again, instead of resuming")
	}
}

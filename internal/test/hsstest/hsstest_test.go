package hsstest_test

import (
	"testing"

	"github.com/quintet-hss/quintet/authvec"
	"github.com/quintet-hss/quintet/internal/ims"
	"github.com/quintet-hss/quintet/internal/simulator"
	"github.com/quintet-hss/quintet/internal/test/hsstest"
)

func TestMain(m *testing.M) { hsstest.Main(m) }

func TestNodeAndProcessShareADatabase(t *testing.T) {
	env := hsstest.NewEnv(t)
	node := hsstest.Start(t, env)
	daemon := hsstest.Serve(t, env)
	node.Put(hsstest.DigestUser("alice", "first"))
	scscf := daemon.Dial(simulator.Config{})
	scscf.Register("alice", ims.SchemeDigest)

	daemon.Kill()
	node.Put(hsstest.DigestUser("alice", "second"))
	if err := scscf.Connect(t.Context(), hsstest.Serve(t, daemon.Env).Diameter[0]); err != nil {
		t.Fatal(err)
	}
	phone := simulator.DigestPhone{Username: hsstest.IMPI("alice"), Password: authvec.NewSecret([]byte("second"))}
	if !phone.Passes(scscf.NextPush().Digest) {
		t.Error("the PPR does not carry the new password")
	}
}

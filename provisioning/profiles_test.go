package provisioning_test

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/quintet-hss/quintet/internal/ims"
	"github.com/quintet-hss/quintet/internal/simulator"
	"github.com/quintet-hss/quintet/internal/test/hsstest"
)

func TestExampleProfilesReachTheSCSCF(t *testing.T) {
	node := hsstest.Start(t, hsstest.NewEnv(t))
	cscf := node.Dial(simulator.Config{})
	node.Put(hsstest.DigestUser("alice", "first-secret"))
	cscf.Register("alice", ims.SchemeDigest)

	for _, example := range []struct{ file, want string }{
		{"telephony.yaml", "<Method>INVITE</Method>"},
		{"sms-over-ip.yaml", `<Header>Content-Type</Header><Content>application/vnd\.3gpp\.sms</Content>`},
	} {
		data, err := os.ReadFile(filepath.Join("..", "examples", "profiles", example.file))
		if err != nil {
			t.Fatal(err)
		}
		profile, warnings, err := node.Provisioning.Builder.ParseProfile(data)
		if err != nil || len(warnings) > 0 {
			t.Fatal(example.file, err, warnings)
		}
		_, err = node.Provisioning.PutProfile(t.Context(), hsstest.Actor, ims.DefaultProfile, *profile, nil)
		if err != nil {
			t.Fatal(err)
		}
		pushed := cscf.NextPush().UserData
		if !strings.Contains(string(pushed), example.want) {
			t.Errorf("%s: the S-CSCF got %s", example.file, pushed)
		}
		again, _, err := node.Provisioning.Builder.ParseProfile(pushed)
		if err != nil || len(again.IFCs) != len(profile.IFCs) {
			t.Errorf("%s: what was pushed is read as %+v, %v", example.file, again, err)
		}
	}
}

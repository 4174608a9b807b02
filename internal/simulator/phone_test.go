package simulator

import (
	"errors"
	"testing"

	"github.com/quintet-hss/quintet/authvec"
	"github.com/quintet-hss/quintet/internal/ims"
)

func secret(hexText string) authvec.Secret {
	s, _ := authvec.ParseSecret(hexText)
	return s
}

func TestDigestPhone(t *testing.T) {
	// The user of RFC 7616 3.9.1.
	phone := DigestPhone{Username: "Mufasa", Password: authvec.NewSecret([]byte("Circle of Life"))}
	md5 := secret("3d78807defe7de2157e2b0b6573a855f")
	sha256 := secret("7987c64c30e25f1b74be53f966b49b90f2808aa92faf9a00262392d7b4794232")
	const realm = "http-auth@example.org"
	for name, c := range map[string]struct {
		digest *ims.Digest
		want   bool
	}{
		"both":          {&ims.Digest{Realm: realm, MD5: md5, SHA256: sha256}, true},
		"MD5 alone":     {&ims.Digest{Realm: realm, MD5: md5}, true},
		"wrong SHA-256": {&ims.Digest{Realm: realm, MD5: md5, SHA256: md5}, false},
		"another realm": {&ims.Digest{Realm: "example.org", MD5: md5}, false},
		"no H(A1)":      {&ims.Digest{Realm: realm}, false},
		"no Digest":     {nil, false},
	} {
		if got := phone.Passes(c.digest); got != c.want {
			t.Errorf("%s: got %v", name, got)
		}
	}
}

func TestUSIMKeepsASEQForEachSlot(t *testing.T) {
	k := secret("465b5ce8b199b49faa5f0a2ee238a6bc")
	opc := secret("cd63cb71954a9f4e48a5994e37a02baf")
	card, err := authvec.NewMilenage(k, opc, authvec.MilenageOptions{})
	if err != nil {
		t.Fatal(err)
	}
	usim := NewUSIM(card, authvec.Sequence{INDBits: 5, Delta: 100}, 10<<5)
	for _, step := range []struct {
		seq, ind authvec.SQN
		reports  authvec.SQN // in its AUTS; 0 if it accepts
	}{
		{10, 7, 10 << 5},
		{20, 1, 0},
		{20, 1, 20<<5 | 1}, // a replay
		{15, 2, 0},         // older, but its slot has seen nothing newer (TS 33.102 C.2.2)
		{14, 2, 20<<5 | 1},
		{121, 3, 20<<5 | 1}, // beyond delta
		{120, 3, 0},
	} {
		resync, err := usim.Challenge(authvec.NewVector(card, step.seq<<5|step.ind, 0))
		var reported authvec.SQN
		if resync != nil {
			reported, _ = authvec.OpenAUTS(card, resync.RAND, resync.AUTS)
		}
		if err != nil || reported != step.reports {
			t.Errorf("%+v: reported %d, error %v", step, reported, err)
		}
	}

	vector := authvec.NewVector(card, 130<<5, 0)
	vector.CK, vector.IK = vector.IK, vector.CK
	if _, err := usim.Challenge(vector); !errors.Is(err, errWrongRES) {
		t.Errorf("swapped keys: %v", err)
	}
	vector.AUTN[len(vector.AUTN)-1] ^= 1
	if _, err := usim.Challenge(vector); !errors.Is(err, errWrongMAC) {
		t.Errorf("a wrong MAC: %v", err)
	}
}

package e2e

import (
	"math/rand/v2"
	"testing"

	"github.com/quintet-hss/quintet/authvec"
	"github.com/quintet-hss/quintet/internal/ims"
	"github.com/quintet-hss/quintet/internal/simulator"
	"github.com/quintet-hss/quintet/internal/simulator/mme"
	"github.com/quintet-hss/quintet/internal/test/hsstest"
)

// domain is LTE or IMS. It fetches vectors in batches, and holds back those that it does not need at once.
type domain struct {
	// fetch asks one of the nodes for n vectors.
	fetch func(node int, n uint32) []challenge
	held  []challenge
}

// challenge gives one vector to a card. It returns an AUTS if the card finds the SQN stale.
type challenge func(*simulator.USIM) (*ims.Resync, error)

func (d *domain) next(random *rand.Rand) challenge {
	if len(d.held) == 0 {
		d.held = d.fetch(random.IntN(2), 1+random.Uint32N(5))
	}
	first := d.held[0]
	d.held = d.held[1:]
	return first
}

// One MME and one S-CSCF, each connected to two nodes, challenge one card in turn. So the card often gets a vector
// that is older than the last that it accepted. It takes that only in a slot of its own (TS 33.102 C.3.4).
func TestTS33102_C_3_4_OneCardAlternatesBetweenLTEAndIMS(t *testing.T) {
	t.Parallel()
	const (
		imsi         = "001010000000001"
		alternations = 1000
	)
	env := hsstest.NewEnv(t).WithS6a().With("QUINTET_LOG_LEVEL", "warn")
	var mmes []*hsstest.MME
	var cscfs []*hsstest.CSCF
	for i, host := range []string{"hss1.", "hss2."} {
		node := hsstest.Start(t, env.With("QUINTET_ORIGIN_HOST", host+hsstest.Realm))
		if i == 0 {
			node.Put(hsstest.SIMUser("sim", imsi))
		}
		mmes = append(mmes, node.DialMME("", nil))
		cscfs = append(cscfs, node.Dial(simulator.Config{}))
	}
	lte := &domain{fetch: func(node int, n uint32) (batch []challenge) {
		for _, vector := range mmes[node].Expect(ims.Success, mme.AIR{IMSI: imsi, Vectors: n}).Vectors {
			batch = append(batch, func(card *simulator.USIM) (*ims.Resync, error) {
				return mmes[node].Challenge(card, vector)
			})
		}
		return batch
	}}
	voice := &domain{fetch: func(node int, n uint32) (batch []challenge) {
		mar := simulator.MAR{IMPI: hsstest.IMPI("sim"), IMPU: hsstest.IMPU("sim"), Scheme: ims.SchemeAKA, Vectors: n}
		for _, vector := range cscfs[node].Expect(ims.Success, mar).Vectors {
			batch = append(batch, func(card *simulator.USIM) (*ims.Resync, error) { return card.Challenge(vector) })
		}
		return batch
	}}

	k, _ := authvec.ParseSecret(hsstest.K)
	opc, _ := authvec.ParseSecret(hsstest.OPc)
	algorithm, err := authvec.NewMilenage(k, opc, authvec.MilenageOptions{})
	must(t, err)
	card := simulator.NewUSIM(algorithm, authvec.Sequence{INDBits: 5}, 0)
	// The control gets the same vectors, but has one slot for both domains, as if they had the same IND.
	control := simulator.NewUSIM(algorithm, authvec.Sequence{}, 0)
	refusedByControl := 0

	random := rand.New(rand.NewPCG(1, 0))
	for i := range alternations {
		for _, d := range []*domain{lte, voice} {
			present := d.next(random)
			resync, err := present(card)
			if err != nil || resync != nil {
				t.Fatalf("alternation %d: the card asks to resynchronise: %t; error: %v", i, resync != nil, err)
			}
			resync, err = present(control)
			must(t, err)
			if resync != nil {
				refusedByControl++
			}
		}
	}
	t.Logf("a card with one slot refused %d of the %d vectors", refusedByControl, 2*alternations)
	if refusedByControl < alternations/10 {
		t.Error("too few vectors were held back to show anything")
	}
}

package authvec

import "testing"

func Test33401_A_2_KASME(t *testing.T) {
	type kasmeCase struct{ K, OPc, RAND, SQN, AMF, PLMN, AUTN, XRES, KASME hexBytes }
	eachCase(t, "eps.json", "kasme", 4, func(t *testing.T, c kasmeCase) {
		card := must(NewMilenage(c.K.secret(), c.OPc.secret(), MilenageOptions{}))
		v := ComputeVector(card, RAND(c.RAND), c.SQN.sqn(), c.AMF.amf())
		wantBytes(t, "AUTN", v.AUTN[:], c.AUTN)
		wantBytes(t, "XRES", v.XRES.Reveal(), c.XRES)
		wantBytes(t, "KASME", KASME(v, [3]byte(c.PLMN)).Reveal(), c.KASME)
	})
}

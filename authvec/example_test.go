package authvec_test

import (
	"fmt"
	"log"

	"github.com/quintet-hss/quintet/authvec"
)

// milenage returns the algorithm of TS 35.208 test set 1.
func milenage() authvec.Algorithm {
	k, err := authvec.ParseSecret("465b5ce8 b199b49f aa5f0a2e e238a6bc")
	if err != nil {
		log.Fatal(err)
	}
	opc, err := authvec.ParseSecret("cd63cb71 954a9f4e 48a5994e 37a02baf")
	if err != nil {
		log.Fatal(err)
	}
	algorithm, err := authvec.NewMilenage(k, opc, authvec.MilenageOptions{})
	if err != nil {
		log.Fatal(err)
	}
	return algorithm
}

// The network challenges a card, and the card answers.
func Example() {
	algorithm := milenage()
	sqn, err := authvec.Sequence{INDBits: 5, IND: 31}.Next(0)
	if err != nil {
		log.Fatal(err)
	}
	// A real network stores sqn before it sends the challenge.
	vector := authvec.NewVector(algorithm, sqn, 0)

	received, amf, ok := authvec.OpenAUTN(algorithm, vector.RAND, vector.AUTN)
	fmt.Println("network is genuine:", ok, "SQN:", received)
	res := authvec.ComputeVector(algorithm, vector.RAND, received, amf).XRES

	fmt.Println("card is genuine:", res.Equal(vector.XRES), "CK:", vector.CK)
	// Output:
	// network is genuine: true SQN: 63
	// card is genuine: true CK: [secret]
}

// A card that is ahead of the network refuses a challenge, and the network
// catches up.
func ExampleSequence_InRange() {
	algorithm := milenage()
	sequence := authvec.Sequence{INDBits: 5, IND: 31}
	last := authvec.SQN(63)
	refused := authvec.NewVector(algorithm, last, 0)
	auts := authvec.NewAUTS(algorithm, refused.RAND, 32000)

	sqnMS, ok := authvec.OpenAUTS(algorithm, refused.RAND, auts)
	if ok && !sequence.InRange(last, sqnMS) {
		last = sqnMS
	}
	fmt.Println(sequence.Next(last))
	// Output: 32063 <nil>
}

// The example of RFC 2617 3.5.
func ExampleDigestResponse() {
	ha1 := authvec.HA1(authvec.MD5, "Mufasa", "testrealm@host.com", authvec.NewSecret([]byte("Circle Of Life")))
	fmt.Println(authvec.DigestResponse(authvec.MD5, ha1, authvec.DigestRequest{
		Method: "GET", URI: "/dir/index.html", Nonce: "dcd98b7102dd2f0e8b11d0f600bfb0c093",
		QoP: "auth", NC: "00000001", CNonce: "0a4f113b",
	}))
	// Output: 6629fae49393a05397450978507c4ef1
}

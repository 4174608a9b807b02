package importer_test

import (
	"testing"

	. "github.com/quintet-hss/quintet/provisioning/importer"
)

// The K and OPc of TS 35.208 test set 1, encrypted with `openssl enc -CIPHER -K KEY -nopad` and a zero IV.
func TestCiphers(t *testing.T) {
	const (
		row  = "imsi,k,opc\n001010000000101,"
		keys = "000102030405060708090a0b0c0d0e0f101112131415161718191a1b1c1d1e1f"
	)
	want := parse(t, Options{}, row+"465b5ce8b199b49faa5f0a2ee238a6bc,cd63cb71954a9f4e48a5994e37a02baf")
	for _, c := range []struct{ openssl, cipher, key, k, opc string }{
		{"aes-128-cbc", "aes-cbc", keys[:32], "e42c646c9acaacd57c8480a02a3dee8e", "95ae7ab4cb038fd6f02354d6cec7f564"},
		{"aes-256-cbc", "aes-cbc", keys, "5efd05a8869ad0c3054cb48ec65ede37", "02eaddb5fba16fab5a3fe2f9506ebc1e"},
		{"des-ede-cbc", "3des-cbc", keys[:32], "796655d3d41a36d73540817170990646", "d617351d8a6f2f08ff618648f21bc2aa"},
		{"des-ede3-cbc", "3des-cbc", keys[:48], "75e3684ece890d7cf10aa92e10c43791", "a65cb6497f22f067ec971ed9449d157c"},
		{"des-ecb", "des-ecb", keys[:16], "a7bccd5153ce7e02bd753c31b368eb97", "f6db203e6715c46a10b6137391cb8e78"},
		{"des-cbc", "des-cbc", keys[:16], "a7bccd5153ce7e02ca99e1ef2691e125", "f6db203e6715c46a7af26f7c949481a9"},
	} {
		options := Options{Cipher: c.cipher, TransportKey: c.key, OPcTransportKey: SameKey}
		sameResult(t, c.openssl, parse(t, options, row+c.k+","+c.opc), want)
	}

	// Only a key of two blocks tells AES's CBC from its ECB. This one is K and then OPc.
	const tuak = "imsi,topc,k\n001010000000101," + keys + ","
	options := Options{Cipher: "aes-cbc", TransportKey: keys[:32], OPcTransportKey: InTheClear}
	sameResult(t, "a long key",
		parse(t, options, tuak+"e42c646c9acaacd57c8480a02a3dee8e6f88c10b26646250d85fdf39d66b3914"),
		parse(t, Options{}, tuak+"465b5ce8b199b49faa5f0a2ee238a6bccd63cb71954a9f4e48a5994e37a02baf"))
}

package ims

import (
	"strings"
	"testing"
)

// canonicalIMPUs follow TS 23.003 13.4 and RFC 3261 10.3.
var canonicalIMPUs = map[string]IMPU{
	"sip:alice@ims.test":                     "sip:alice@ims.test",
	"SIP:Alice@IMS.Test":                     "sip:Alice@ims.test",
	"sips:alice@ims.test:5061":               "sips:alice@ims.test:5061",
	"sip:%61lice@ims.test;transport=tcp?a=b": "sip:alice@ims.test",
	"sip:+1555@ims.test;user=phone":          "sip:+1555@ims.test",
	"sip:+1555;npdi@ims.test":                "sip:+1555;npdi@ims.test",
	"sip:a%40b%2a%23@ims.test":               "sip:a%40b*%23@ims.test",
	"sip:åsa@ims.test":                       "sip:%C3%A5sa@ims.test",
	"sip:hello!@ims.test":                    "sip:hello!@ims.test",
	"sip:@ims.test":                          "sip:ims.test",
	"TEL:+1-(555).0100;ext=1":                "tel:+15550100",
	"tel:+123456789012345":                   "tel:+123456789012345",
	"tel:0100;phone-context=ims.test":        "tel:0100",
	"SIP:%63hat!.*!@IMS.test;lr":             "sip:chat!.*!@ims.test",
	"tel:+1-555!.{4}!":                       "tel:+1555!.{4}!",
}

// refusedIMPUs maps each invalid identity to words that its error must contain.
var refusedIMPUs = map[string]string{
	"":                                       "empty",
	"alice@ims.test":                         "must begin",
	"sİp:a@b":                                "must begin",
	"tel!.*!":                                "must begin",
	"sip:":                                   "host",
	"sip:a@":                                 "host",
	"sip:a@b@c":                              "host",
	"sip:a@b:port":                           "host",
	"sip:a@\u212a":                           "host",
	"sip:a b@c":                              "space",
	"sip:a\u200b@c":                          "invisible",
	"sip:a\x00@c":                            "control",
	"sip:\xff@c":                             "UTF-8",
	"sip:<a>@c":                              "bare URI",
	"sip:%zz@c":                              "hex",
	"sip://alice@c":                          "//",
	"sip:%2F/a@c":                            "//",
	"sip:a@[2001:db8::1]":                    "IPv6",
	"sip:%21a%21@c":                          "wildcard",
	"tel:+":                                  "digits",
	"tel:+1234567890123456":                  "15",
	"tel:+1a":                                "digits",
	"sip:" + strings.Repeat("a", 250) + "@c": "255",
	"sip:" + strings.Repeat("å", 100) + "@c": "255",

	"sip:a!!@c":      "regular expression",
	"sip:a!(!@c":     "regular expression",
	"sip:a!x)|(y!@c": "regular expression",
	"sip:a![0-9]!@c": "schema",
	"sip:a@!.*!":     "user part",
	"sip:a@c;x=!.*!": "user part",
	"sip:!.*!@[::1]": "IPv6",
	"tel:x!.*!":      "digits",
	`sip:a!\d!@c`:    "escape",
	`sip:a!\x00!@c`:  "escape",
	"sip:a!å!@c":     "ASCII",
	"sip:!^a|^b!@c":  "^ or $",
	"sip:!.{600}!@c": "500 steps",
}

func TestParseIMPU(t *testing.T) {
	for text, want := range canonicalIMPUs {
		got, err := ParseIMPU(text)
		if got != want {
			t.Errorf("%s: got %q, %v; want %q", text, got, err, want)
		}
	}
	for text, reason := range refusedIMPUs {
		got, err := ParseIMPU(text)
		if err == nil || !strings.Contains(err.Error(), reason) {
			t.Errorf("%q: got %q, %v; want an error about %q", text, got, err, reason)
		}
	}
}

// canonicalIMPIs maps text to its canonical form (TS 23.003 13.3), or to "" if it must be refused.
var canonicalIMPIs = map[string]IMPI{
	"Alice@IMS.Test": "Alice@ims.test",
	"alice":          "alice",
	"åsa@ims.test":   "åsa@ims.test",
	"001010000000001@ims.mnc001.mcc001.3gppnetwork.org": "001010000000001@ims.mnc001.mcc001.3gppnetwork.org",

	// In lower case this letter is longer, which would take the IMPI over the limit.
	strings.Repeat("a", 252) + "@Ⱥ": IMPI(strings.Repeat("a", 252) + "@Ⱥ"),

	"":                       "",
	"@b":                     "",
	"a@":                     "",
	"a@b@c":                  "",
	"sip:a@b":                "",
	"a b@c":                  "",
	"a%@b":                   "",
	"<a@b>":                  "",
	strings.Repeat("a", 256): "",
}

func TestParseIMPI(t *testing.T) {
	for text, want := range canonicalIMPIs {
		got, err := ParseIMPI(text)
		if got != want || (err == nil) != (want != "") {
			t.Errorf("%q: got %q, %v; want %q", text, got, err, want)
		}
	}
}

type namePair struct {
	a, b  ServerName
	equal bool
}

var namePairs = []namePair{
	// The examples of RFC 3261 19.1.4.
	{"sip:%61lice@atlanta.com;transport=TCP", "sip:alice@AtLanTa.CoM;Transport=tcp", true},
	{"sip:carol@chicago.com", "sip:carol@chicago.com;newparam=5", true},
	{"sip:carol@chicago.com", "sip:carol@chicago.com;security=on", true},
	{"sip:carol@chicago.com;newparam=5", "sip:carol@chicago.com;security=on", true},
	{
		"sip:biloxi.com;transport=tcp;method=REGISTER?to=sip:bob%40biloxi.com",
		"sip:biloxi.com;method=REGISTER;transport=tcp?to=sip:bob%40biloxi.com",
		true,
	},
	{
		"sip:alice@atlanta.com?subject=project%20x&priority=urgent",
		"sip:alice@atlanta.com?priority=urgent&subject=project%20x",
		true,
	},
	{"SIP:ALICE@AtLanTa.CoM;Transport=udp", "sip:alice@AtLanTa.CoM;Transport=UDP", false},
	{"sip:bob@biloxi.com", "sip:bob@biloxi.com:5060", false},
	{"sip:bob@biloxi.com", "sip:bob@biloxi.com;transport=udp", false},
	{"sip:bob@biloxi.com", "sip:bob@biloxi.com:6000;transport=tcp", false},
	{"sip:carol@chicago.com", "sip:carol@chicago.com?Subject=next%20meeting", false},
	{"sip:bob@phone21.boxesbybob.com", "sip:bob@192.0.2.4", false},
	{"sip:carol@chicago.com;security=on", "sip:carol@chicago.com;security=off", false},
	// Cases for the rules of that section which its examples do not cover.
	{"sip:s.test", "sips:s.test", false},
	{"sip:u:secret@s.test", "sip:u:Secret@s.test", false},
	{"sip:s.test", "sip:s.test;user=ip", false},
	{"sip:s.test", "sip:s.test;ttl=1", false},
	{"sip:s.test", "sip:s.test;method=INVITE", false},
	{"sip:s.test", "sip:s.test;maddr=192.0.2.1", false},
	{"sip:[2001:DB8::1]:6060;lr", "sip:[2001:db8::1]:6060", true},
	{"no URI", "neither", false},
}

func TestServerNameEqual(t *testing.T) {
	for _, c := range namePairs {
		if c.a.Equal(c.b) != c.equal || c.b.Equal(c.a) != c.equal {
			t.Errorf("%s and %s: want equal = %v", c.a, c.b, c.equal)
		}
	}
}

func FuzzIdentity(f *testing.F) {
	for text := range canonicalIMPUs {
		f.Add(text)
	}
	for text := range refusedIMPUs {
		f.Add(text)
	}
	for text := range canonicalIMPIs {
		f.Add(text)
	}
	f.Fuzz(func(t *testing.T, text string) {
		if impi, err := ParseIMPI(text); err == nil {
			again, err := ParseIMPI(string(impi))
			if again != impi {
				t.Errorf("%q became %q, then %q, %v", text, impi, again, err)
			}
		}
		received := NewPublicID(text).IMPU
		again := NewPublicID(string(received)).IMPU
		if again != received {
			t.Errorf("%q became %q, then %q", text, received, again)
		}
		impu, err := ParseIMPU(text)
		if err != nil {
			return
		}
		again, err = ParseIMPU(string(impu))
		if again != impu {
			t.Errorf("%q became %q, then %q, %v", text, impu, again, err)
		}
		if !impu.IsWildcard() && received != impu {
			t.Errorf("%q is provisioned as %q but looked up as %q", text, impu, received)
		}
		_, err = ParseIMPI(string(impu))
		if err == nil || !isAnyURI(string(impu)) {
			t.Errorf("%q is also an IMPI, or cannot stand in a profile", impu)
		}
	})
}

func FuzzServerName(f *testing.F) {
	for _, c := range namePairs {
		f.Add(string(c.a), string(c.b))
	}
	f.Fuzz(func(t *testing.T, a, b string) {
		if ServerName(a).Equal(ServerName(b)) != ServerName(b).Equal(ServerName(a)) {
			t.Errorf("%q and %q compare differently when swapped", a, b)
		}
	})
}

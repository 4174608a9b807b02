package diameter

import (
	"net/netip"
	"testing"
)

func TestRFC6733_4_3_1_ParseAddress(t *testing.T) {
	for text, want := range map[string]string{
		"127.0.0.1:3869":              "tcp://127.0.0.1:3869",
		" TCP://HSS.test ":            "tcp://hss.test:3868",
		":0":                          "tcp://:0",
		"[::1]:1":                     "tcp://[::1]:1",
		"tls://[2001:db8::1]":         "tls://[2001:db8::1]:5868",
		"tcp://[fe80::1%enP1s0]:3868": "tcp://[fe80::1%enP1s0]:3868",
		"sctp://10.0.0.1":             "sctp://10.0.0.1:3868",
		"sctp://A.test/[2001:db8::1]": "sctp://a.test/[2001:db8::1]:3868",
		"sctp://a/b:1;local=[::1]/c":  "sctp://a/b:1;local=[::1]/c",
		"sctp://:1":                   "sctp://:1",
		"aaa://host.example.com":      "tcp://host.example.com:3868",
		"aaas://host.example.com":     "tls://host.example.com:5868",
		"aaa://host.example.com:6666;transport=tcp;protocol=diameter": "tcp://host.example.com:6666",
		"aaa://host.example.com;transport=SCTP":                       "sctp://host.example.com:3868",
	} {
		got, err := ParseAddress(text)
		if err != nil || got.String() != want {
			t.Errorf("%q: got %s, %v; want %s", text, got, err, want)
		}
	}
	for text, want := range map[string]string{
		"":                             "host is missing",
		"3868":                         "needs a host",
		"http://a":                     "scheme",
		"a:65536":                      "port",
		"2001:db8::1":                  "brackets",
		"tcp://a/b":                    "domain name",
		"aaa://a/b;transport=sctp":     "only sctp://",
		"sctp://a:1/b:1":               "share one port",
		"sctp://a/:1":                  "wildcard",
		"sctp://a/0.0.0.0":             "wildcard",
		"sctp://a//b":                  "host is missing",
		"sctp://a/A":                   "twice",
		"sctp://a/b/c/d/e/f/g/h/i":     "the limit is 8",
		"sctp://a;local=":              "host is missing",
		"sctp://a;local=b:1":           "no port",
		"aaa://a;transport=udp":        "transport=udp",
		"aaa://a:1813;protocol=radius": "protocol=radius",
		"aaas://a;transport=sctp":      "DTLS",
	} {
		_, err := ParseAddress(text)
		wantError(t, err, want)
	}
}

func TestAllowList(t *testing.T) {
	const list = "10.0.0.0/8, 192.0.2.7,SCSCF*.ims.test@2001:db8::/32, ::ffff:198.51.100.0/120, fe80::/10,"
	for _, c := range []struct {
		list, host, ip string
		want           bool
	}{
		{"", "a", "127.0.0.2", true},
		{"", "a", "::1", true},
		{" ", "a", "10.0.0.1", false},
		{list, "a", "127.0.0.1", false},
		{list, "a", "10.200.0.1", true},
		{list, "a", "192.0.2.7", true},
		{list, "a", "192.0.2.8", false},
		{list, "a", "198.51.100.9", true},
		{list, "scscf2.ims.test", "2001:db8::5", true},
		{list, "icscf.ims.test", "2001:db8::5", false},
		{list, "scscf2.ims.test.example", "2001:db8::5", false},
		{list, "scscf2.ims.test", "2001:db9::5", false},
	} {
		allow, err := ParseAllowList(c.list)
		must(t, err)
		got := allow.allows(c.host, netip.MustParseAddr(c.ip))
		if got != c.want {
			t.Errorf("%q admits %s at %s: %v", c.list, c.host, c.ip, got)
		}
	}
	badEntries := []string{"scscf.ims.test", "10.0.0.0/33", "@10.0.0.1", "a[@10.0.0.1", "a@", "10.0.0.1 10.0.0.2"}
	for _, bad := range badEntries {
		_, err := ParseAllowList("::1," + bad)
		wantError(t, err, bad)
	}
}

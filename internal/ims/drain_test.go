package ims

import (
	"fmt"
	"testing"
)

func TestADrainedSCSCFIsOfferedToNobody(t *testing.T) {
	const old, b, c ServerName = "sip:old.example.org", "sip:b.example.org", "sip:c.example.org"
	type names = []ServerName
	for name, test := range map[string]struct {
		defaults, own, successors names
		want                      ServerName
		wantListed                names
	}{
		"another default":           {defaults: names{old + ";transport=tcp", b}, successors: names{c}, want: b},
		"no other default":          {defaults: names{old}},
		"a successor":               {defaults: names{old}, successors: names{old, c}, want: c},
		"a successor, no defaults":  {successors: names{c}, want: c},
		"another own name":          {defaults: names{c}, own: names{old, b}, want: b},
		"another own name, to list": {own: names{old, b}, successors: names{c}, wantListed: names{b}},
		"no other own name":         {own: names{old}},
		"a default for an own name": {defaults: names{b}, own: names{old}, want: b},
	} {
		env := testEnv()
		env.Policy = &Policy{DefaultSCSCFs: test.defaults}
		env.Catalog = env.Catalog.WithDrains([]Drain{{Name: old, Successors: test.successors}})
		for id := range 20 {
			sub := &Subscription{ID: fmt.Sprint(id)}
			if test.own != nil {
				sub.Capabilities = &Capabilities{ServerNames: test.own}
			}
			var wantCapabilities *Capabilities
			if test.wantListed != nil {
				wantCapabilities = &Capabilities{ServerNames: test.wantListed}
			}
			answer := sub.chooseServer(env, FirstRegistration)
			equal(t, name, answer.ServerName, test.want)
			equal(t, name, answer.Capabilities, wantCapabilities)
		}
	}
}

func TestADrainKeepsTheChoiceOfOtherDefaults(t *testing.T) {
	before := testEnv()
	before.Policy = &Policy{DefaultSCSCFs: []ServerName{"sip:a.example.org", "sip:b.example.org", "sip:c.example.org"}}
	during := before
	during.Catalog = before.Catalog.WithDrains([]Drain{{Name: "sip:a.example.org"}})
	for id := range 50 {
		sub := &Subscription{ID: fmt.Sprint(id)}
		was := sub.chooseServer(before, FirstRegistration).ServerName
		if was != "sip:a.example.org" {
			equal(t, sub.ID, sub.chooseServer(during, FirstRegistration).ServerName, was)
		}
	}
}

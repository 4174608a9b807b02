package simulator

import (
	"context"
	"strings"
	"testing"

	"github.com/quintet-hss/quintet/diameter"
	"github.com/quintet-hss/quintet/diameter/cx"
	"github.com/quintet-hss/quintet/diameter/tgpp"
	"github.com/quintet-hss/quintet/internal/ims"
)

// ask sends a MAR to an HSS that answers as told.
func ask(t *testing.T, handle func(r *diameter.Request, own diameter.Address)) (*Answer, error) {
	bound := make(chan diameter.Address, 1)
	hss, err := diameter.NewNode(diameter.Config{
		OriginHost: "hss.example.org", OriginRealm: "example.org", Applications: []diameter.Application{cx.HSS()},
		Handler: func(r *diameter.Request) {
			own := <-bound
			bound <- own
			handle(r, own)
		},
	})
	if err != nil {
		t.Fatal(err)
	}
	defer func() { _ = hss.Shutdown(context.Background()) }()
	address, err := hss.Listen(diameter.Address{Transport: diameter.TCP, Host: "127.0.0.1"})
	if err != nil {
		t.Fatal(err)
	}
	bound <- address
	cscf, err := Dial(t.Context(), address, Config{Realm: "example.org"})
	if err != nil {
		t.Fatal(err)
	}
	defer cscf.Close()
	return cscf.Do(t.Context(), MAR{IMPI: "alice@example.org", IMPU: "sip:alice@example.org", Scheme: ims.SchemeAKA})
}

func TestAnHSSThatMisbehavesGivesAnError(t *testing.T) {
	withItem := func(members func(*diameter.Builder)) func(*diameter.Request, diameter.Address) {
		return func(r *diameter.Request, _ diameter.Address) {
			r.Answer(func(b *diameter.Builder) {
				tgpp.AddResult(b, ims.Success)
				b.Group(cx.SIPAuthDataItem, func() { members(b) })
			})
		}
	}
	for want, handle := range map[string]func(*diameter.Request, diameter.Address){
		"redirected more than": func(r *diameter.Request, own diameter.Address) {
			r.Refuse(diameter.Redirect("no URI", own.String()))
		},
		"no Redirect-Host": func(r *diameter.Request, _ diameter.Address) { r.Refuse(diameter.Redirect()) },
		"has 5 octets":     withItem(func(b *diameter.Builder) { b.Text(cx.SIPAuthenticate, "short") }),
		"H(A1)": withItem(func(b *diameter.Builder) {
			b.Group(cx.SIPDigestAuthenticate, func() { b.Text(cx.DigestHA1, "no hex") })
		}),
	} {
		answer, err := ask(t, handle)
		if err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, %v; want an error with %q", answer, err, want)
		}
	}
}

package console

import (
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"testing"
)

func TestNoticeFitsACookieAndCannotBePlanted(t *testing.T) {
	w, r := httptest.NewRecorder(), httptest.NewRequest(http.MethodGet, "/", nil)
	(&visit{w: w, r: r, secret: "mine"}).finish("/", notice{"Saved.", slices.Repeat([]string{strings.Repeat("é", 100)}, 50)})
	line := w.Header().Get("Set-Cookie")
	if len(line) > 4096 {
		t.Errorf("the cookie has %d bytes", len(line))
	}
	pair, _, _ := strings.Cut(line, ";")
	r.Header.Set("Cookie", pair)
	if n := (&visit{w: w, r: r, secret: "mine"}).takeNotice(); n == nil || n.Text != "Saved." || !strings.Contains(n.Warnings[len(n.Warnings)-1], "more warnings") {
		t.Errorf("the notice is %v", n)
	}
	if n := (&visit{w: w, r: r, secret: "another"}).takeNotice(); n != nil {
		t.Errorf("another browser is shown %v", n)
	}
}

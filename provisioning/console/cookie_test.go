package console

import (
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"testing"
)

func TestNoticeFitsACookieAndCannotBePlanted(t *testing.T) {
	w := httptest.NewRecorder()
	r := httptest.NewRequest(http.MethodGet, "/", nil)
	mine := &visit{w: w, r: r, secret: "mine"}
	mine.leaveNotice(notice{"Saved.", slices.Repeat([]string{strings.Repeat("é", 100)}, 50)})
	line := w.Header().Get("Set-Cookie")
	if len(line) > 4096 {
		t.Errorf("the cookie has %d bytes", len(line))
	}
	pair, _, _ := strings.Cut(line, ";")
	r.Header.Set("Cookie", pair)
	n := mine.takeNotice()
	if n == nil || n.Text != "Saved." || !strings.Contains(n.Warnings[len(n.Warnings)-1], "more warnings") {
		t.Errorf("the notice is %v", n)
	}
	another := &visit{w: w, r: r, secret: "another"}
	n = another.takeNotice()
	if n != nil {
		t.Errorf("another browser is shown %v", n)
	}
}

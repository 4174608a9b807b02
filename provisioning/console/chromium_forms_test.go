package console_test

import (
	"crypto/rand"
	"fmt"
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"net/url"
	"slices"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/chromedp/cdproto/network"
	"github.com/chromedp/chromedp"

	"github.com/quintet-hss/quintet/internal/test/hsstest"
	"github.com/quintet-hss/quintet/provisioning/access"
)

// A new form needs a row in browserForms or subscriberForms. Each row is tried with every role, on a stale page and
// with a double click, and goes into the gallery.

var consoleRoles = []access.Role{access.Admin, access.Provisioner, access.Support, access.Viewer}

func openChromiumAs(t *testing.T, node *hsstest.Node, role access.Role) *chromium {
	c := openChromium(t, node)
	c.logInAs(node, role)
	return c
}

// logInAs replaces the browser's login by one with a new token.
func (c *chromium) logInAs(node *hsstest.Node, role access.Role) {
	c.t.Helper()
	c.visit("/login")
	if strings.Contains(c.evaluate(`document.body.innerText`), "Log out") {
		c.click("Log out")
	}
	c.fill("token", newToken(c.t, node, string(role)+"-"+strings.ToLower(rand.Text()[:4]), role))
	c.click("Log in")
}

func logInEachRole(t *testing.T, node *hsstest.Node) map[access.Role]*user {
	logins := map[access.Role]*user{}
	for _, role := range consoleRoles {
		logins[role] = logIn(t, node, role)
	}
	return logins
}

// become gives the browser a user's login, which is quicker than logging in.
func (c *chromium) become(u *user) {
	for _, cookie := range u.cookies() {
		must(chromedp.Call(c.ctx, network.SetCookie, network.SetCookieParams{
			Name: cookie.Name, Value: cookie.Value, URL: c.base, Path: "/",
		}))
	}
}

// opensOnlyFor opens a form with each role. It leaves the browser there, as an admin.
func (c *chromium) opensOnlyFor(logins map[access.Role]*user, path string, allowed ...access.Role) {
	c.t.Helper()
	for _, role := range slices.Backward(consoleRoles) {
		c.become(logins[role])
		c.visit(path)
		if !slices.Contains(allowed, role) {
			c.shows("The role " + string(role) + " may not")
		} else if c.evaluate(`"" + !document.querySelector("main form")`) == "true" {
			c.t.Errorf("%s has no form for the role %s", path, role)
		}
	}
}

// newTab opens another tab with the same cookies.
func (c *chromium) newTab() *chromium {
	ctx, cancel := chromedp.NewContext(c.ctx)
	c.t.Cleanup(cancel)
	tab := &chromium{c.t, ctx, c.base}
	tab.prepare()
	return tab
}

// fill sets inputs, given as pairs of names and values. Any value but "" ticks a box.
func (c *chromium) fill(pairs ...string) {
	c.t.Helper()
	for pair := range slices.Chunk(pairs, 2) {
		c.evaluate(fmt.Sprintf(`((e, value) => (e.type == "checkbox" ? e.checked = !!value : e.value = value, ""))(
			document.querySelector("main [name=%s]"), %q)`, pair[0], pair[1]))
	}
}

// chooseScript puts a file, given as its name and content or as null, into the form.
const chooseScript = `if (window.chosenFile = %s) {
	const chosen = new DataTransfer()
	chosen.items.add(new File([chosenFile[1]], chosenFile[0]))
	document.querySelector("[type=file]").files = chosen.files
}; ""`

func (c *chromium) chooseFile(name, content string) {
	c.evaluate(fmt.Sprintf(chooseScript, fmt.Sprintf("[%q, %q]", name, content)))
}

// holds checks inputs, given as pairs of names and values.
func (c *chromium) holds(pairs ...string) {
	c.t.Helper()
	for pair := range slices.Chunk(pairs, 2) {
		got := c.evaluate(fmt.Sprintf(`document.querySelector("main [name=%s]").value`, pair[0]))
		if got != pair[1] {
			c.t.Errorf("%s holds %q, want %q", pair[0], got, pair[1])
		}
	}
}

// keeps checks that a refused form has come back with these answers, but without its secrets.
func (c *chromium) keeps(pairs ...string) {
	c.t.Helper()
	for pair := range slices.Chunk(pairs, 2) {
		if slices.Contains([]string{"password", "again", "k", "opc"}, pair[0]) {
			c.holds(pair[0], "")
		} else {
			c.holds(pair...)
		}
	}
}

// labelled is an expression for the last button or link with this text.
func labelled(text string) string {
	return fmt.Sprintf(`[...document.querySelectorAll("button, a")].findLast(e => e.innerText == %q)`, text)
}

// click presses a button or follows a link, and waits for the next page.
func (c *chromium) click(text string) {
	c.t.Helper()
	c.awaitPage(labelled(text) + `.click()`)
}

// awaitPage runs a script, and waits until another page has loaded.
func (c *chromium) awaitPage(script string) {
	c.t.Helper()
	c.evaluate(`window.old = true; ` + script + `; ""`)
	hsstest.Eventually(c.t, "the next page", func() bool {
		loaded, err := chromedp.Run(c.ctx, chromedp.Evaluate[bool](`!window.old && document.readyState == "complete"`))
		return err == nil && loaded
	})
}

// doubleClick presses a form's button twice, and waits for the next page. A node may answer before any second click,
// so a proxy holds the first answer back until the browser has given it up. The node always gets both requests.
func (c *chromium) doubleClick(text string) {
	c.t.Helper()
	var posts atomic.Int32
	node := httputil.NewSingleHostReverseProxy(must(url.Parse(c.base)))
	node.ErrorHandler = func(http.ResponseWriter, *http.Request, error) {}
	proxy := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if r.Method == http.MethodPost && posts.Add(1) == 1 {
			node.ServeHTTP(httptest.NewRecorder(), r)
			<-r.Context().Done()
			return
		}
		node.ServeHTTP(w, r)
	}))
	c.t.Cleanup(func() {
		proxy.CloseClientConnections()
		proxy.Close()
	})
	// A form goes only to its own origin, so the page is moved to the proxy's, with its inputs as they are.
	inputs := c.evaluate(
		`JSON.stringify([...document.querySelectorAll("main [name]:not([type=file])")].map(e => [e.value, e.checked]))`)
	html := c.evaluate(`document.body.innerHTML`)
	address := c.evaluate(`location.pathname + location.search`)
	chosen := c.evaluate(`JSON.stringify(window.chosenFile ?? null)`)
	c.do(chromedp.Navigate(proxy.URL + "/nothing"))
	c.evaluate(fmt.Sprintf(`history.replaceState(null, "", %q); ""`, address))
	c.evaluate(fmt.Sprintf(`document.body.innerHTML = %q;
		document.querySelectorAll("main [name]:not([type=file])")
			.forEach((e, i) => [e.value, e.checked] = %s[i]); ""`, html, inputs))
	c.evaluate(fmt.Sprintf(chooseScript, chosen))
	c.awaitPage(`{ const button = ` + labelled(text) + `; button.click(); setTimeout(() => button.click(), 300) }`)
	if posts.Load() != 2 {
		c.t.Fatalf("a double click on %q sent %d requests", text, posts.Load())
	}
}

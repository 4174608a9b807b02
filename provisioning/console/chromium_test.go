package console_test

import (
	"context"
	"flag"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/chromedp/cdproto/emulation"
	"github.com/chromedp/cdproto/page"
	"github.com/chromedp/chromedp"
	"github.com/chromedp/chromedp/kb"

	"github.com/quintet-hss/quintet/internal/test/hsstest"
)

var gallery = flag.String("gallery", "", "save a picture of each page that the tests inspect in this `directory`")

// chromium is a real browser at the console.
type chromium struct {
	t    *testing.T
	ctx  context.Context
	base string
}

func chromiumPath(t *testing.T) string {
	for _, name := range []string{"chromium", "chromium-browser", "google-chrome"} {
		path, err := exec.LookPath(name)
		if err == nil {
			return path
		}
	}
	t.Skip("Chromium is not installed; run: scripts/deps browser")
	return ""
}

func openChromium(t *testing.T, node *hsstest.Node) *chromium {
	options := append(chromedp.DefaultExecAllocatorOptions[:], // which turn background networking and sync off
		chromedp.ExecPath(chromiumPath(t)), chromedp.DisableGPU, chromedp.WSURLReadTimeout(hsstest.Patience),
		chromedp.Flag("disable-quic", true),
		chromedp.Flag("disable-component-update", true),
		chromedp.Flag("hide-scrollbars", true),
		chromedp.Flag("no-proxy-server", true),
		chromedp.Flag("host-resolver-rules", "MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"),
		chromedp.Flag("no-sandbox", os.Geteuid() == 0))
	ctx, cancel := context.WithTimeout(context.Background(), 10*hsstest.Patience)
	t.Cleanup(cancel)
	ctx, cancel = chromedp.NewExecAllocator(ctx, options...)
	t.Cleanup(cancel)
	ctx, cancel = chromedp.NewContext(ctx)
	t.Cleanup(cancel)
	c := &chromium{t, ctx, node.HTTP}
	c.prepare()
	return c
}

func (c *chromium) prepare() {
	ctx := c.ctx
	c.do(chromedp.EmulateViewport(1200, 800))
	focus := emulation.SetFocusEmulationEnabledParams{Enabled: true}
	must(chromedp.Call(ctx, emulation.SetFocusEmulationEnabled, focus))
	must(chromedp.Call(ctx, page.AddScriptToEvaluateOnNewDocument, page.AddScriptToEvaluateOnNewDocumentParams{
		Source: `window.violations = []; addEventListener("securitypolicyviolation", e => violations.push("violates " + e.violatedDirective), true)`,
	}))
}

func (c *chromium) do(steps ...chromedp.Action[chromedp.Void]) {
	c.t.Helper()
	if err := chromedp.Do(c.ctx, steps...); err != nil {
		c.t.Fatal(err)
	}
}

func (c *chromium) visit(path string) { c.do(chromedp.Navigate(c.base + path)) }

func (c *chromium) evaluate(expression string) string {
	c.t.Helper()
	text, err := chromedp.Run(c.ctx, chromedp.Evaluate[string](expression))
	if err != nil {
		c.t.Fatal(err)
	}
	return text
}

func (c *chromium) shows(texts ...string) {
	c.t.Helper()
	shown := c.evaluate(`document.body.innerText`)
	for _, text := range texts {
		if !strings.Contains(shown, text) {
			c.t.Fatalf("the page lacks %q:\n%s", text, shown)
		}
	}
}

// focused returns the name or the text of what has the focus, if that can be seen.
func (c *chromium) focused() string {
	return c.evaluate(
		`(e => getComputedStyle(e).outlineStyle == "none" ? "" : e.name || e.innerText)(document.activeElement)`)
}

func (c *chromium) awaitFocus(name string) {
	c.t.Helper()
	hsstest.Eventually(c.t, "the focus on "+name, func() bool { return c.focused() == name })
}

func (c *chromium) tabTo(name string) *chromium {
	c.t.Helper()
	for range 40 {
		c.do(chromedp.KeyEvent(kb.Tab))
		if c.focused() == name {
			return c
		}
	}
	c.t.Fatalf("the Tab key does not reach %q", name)
	return nil
}

// enter types text and the Enter key, and waits for the next page.
func (c *chromium) enter(text string) {
	c.t.Helper()
	c.do(chromedp.KeyEvent(text))
	if _, err := chromedp.RunResponse(c.ctx, chromedp.KeyEvent(kb.Enter)); err != nil {
		c.t.Fatal(err)
	}
}

func (c *chromium) logIn(token string) {
	c.visit("/")
	c.awaitFocus("token")
	c.enter(token)
}

const findFaults = `[
	...violations,
	...[...document.querySelectorAll("script, style, [style], [onerror], marquee")].map(e => "has " + e.outerHTML),
	...[...document.querySelectorAll("input:not([type=hidden]), select, textarea")]
		.filter(e => !e.labels.length && !e.ariaLabel).map(e => "no label for " + e.name),
	...performance.getEntriesByType("resource")
		.filter(r => !r.name.startsWith(origin) || r.responseStatus != 200).map(r => "loads " + r.name),
	...[...document.querySelectorAll(".card")].filter(e => e.scrollWidth > e.clientWidth).map(e => "a card overflows"),
	document.documentElement.scrollWidth > innerWidth && "is wider than the screen",
	document.querySelectorAll("h1").length != 1 && "has not one heading",
].filter(Boolean).join("; ")`

// inspect looks at the page on a phone and on a desk, in the dark and in the light, and adds it to the gallery.
func (c *chromium) inspect(name string) {
	c.t.Helper()
	backgrounds := map[string]bool{}
	for _, screen := range []struct {
		width  int64
		scheme string
	}{{375, "dark"}, {375, "light"}, {1200, "dark"}, {1200, "light"}} {
		c.do(chromedp.EmulateViewport(screen.width, 800))
		must(chromedp.Call(c.ctx, emulation.SetEmulatedMedia, emulation.SetEmulatedMediaParams{
			Features: []*emulation.MediaFeature{{Name: "prefers-color-scheme", Value: screen.scheme}},
		}))
		faults := c.evaluate(findFaults)
		if faults != "" {
			c.t.Errorf("%s at %d px: %s", name, screen.width, faults)
		}
		backgrounds[c.evaluate(`getComputedStyle(document.body).backgroundColor`)] = true
		if *gallery != "" {
			file := fmt.Sprintf("%s-%d-%s.png", name, screen.width, screen.scheme)
			c.save(filepath.Join(*gallery, file), chromedp.FullScreenshot(100))
		}
	}
	if len(backgrounds) != 2 {
		c.t.Errorf("%s looks the same in the dark", name)
	}
}

func (c *chromium) save(path string, picture chromedp.Action[[]byte]) {
	if err := os.WriteFile(path, must(chromedp.Run(c.ctx, picture)), 0o644); err != nil {
		c.t.Fatal(err)
	}
}

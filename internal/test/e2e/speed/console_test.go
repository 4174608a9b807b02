package speed_test

import (
	"cmp"
	"fmt"
	"html"
	"io"
	"net/http"
	"net/http/cookiejar"
	"net/url"
	"os"
	"regexp"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/quintet-hss/quintet/internal/test/hsstest"
	"github.com/quintet-hss/quintet/provisioning/access"
)

// consolePage is an address to time. A page counts only if it shows the text that is expected of it.
type consolePage struct{ name, path, shows string }

const nobodyMatches = "No subscriber matches."

// BenchmarkConsole times the console's searches and pages with a million subscribers, or as many as the variable
// SUBSCRIBERS says. It fails if the median of one is a second or more.
func BenchmarkConsole(b *testing.B) {
	size, err := strconv.Atoi(cmp.Or(os.Getenv("SUBSCRIBERS"), "1000000"))
	if err != nil || size < 1000 {
		b.Fatal("SUBSCRIBERS must be a number of at least 1000")
	}
	r := newLivedInRig(b, size)
	browser := newBrowser(r)

	fmt.Printf("\nMedians of %d requests in ms (and their range), with %d subscribers\n", rounds, size)
	judge(b,
		browser.timeAll("the slowest search, ms", searches(size)),
		browser.timeAll("the slowest list of subscribers, ms", subscriberLists(size)),
		browser.timeAll("the slowest other page, ms", otherPages(size)))
}

// searches look for the last subscribers in the order of ids, who take the longest to reach.
func searches(size int) []consolePage {
	search := func(name, text, shows string) consolePage {
		return consolePage{"search: " + name, "/subscribers?q=" + url.QueryEscape(text), shows}
	}
	last := fmt.Sprintf("%08d", size-1)
	id := hsstest.IMPI("bench" + last)
	link := "bench" + last + "%40"
	return []consolePage{
		search("an IMPI", id, link),
		search("an IMPU", "sip:"+id, link),
		search("a part of a name", "ch"+last, link),
		search("a number as it is written", "+999 "+last[:4]+"-"+last[4:], link),
		search("the end of a number", last[2:], "%40"+hsstest.Realm),
		search("an IMSI", "00101 99"+last, link),
		search("a reference", "contract "+last, link),
		search("a common display name", "müller", "Müller"),
		search("a rare display name", "QUARTERMAIN", "zoe%40"),
		search("a rare one in Cyrillic", "жукова", "zoe%40"),
		search("a login name", "frontdesk", "zoe%40"),
		search("what everybody has", hsstest.Realm, "Next page"),
		search("a name that nobody has", "nobody", nobodyMatches),
		search("a number that nobody has", "+1 415 555 0100", nobodyMatches),
		search("nobody, in another domain", "nobody@example.com", nobodyMatches),
		search("a part of a stored word", "lena", nobodyMatches),
		search("the name of a profile", "business", nobodyMatches),
	}
}

func subscriberLists(size int) []consolePage {
	list := func(name, query, shows string) consolePage {
		return consolePage{"list: " + name, "/subscribers?" + query, shows}
	}
	middle := fmt.Sprintf("bench%08d", size/2)
	return []consolePage{
		list("the first page", "", "Next page"),
		list("a page in the middle", "after="+middle, "Next page"),
		list("the page before it", "before="+middle, "Previous page"),
		list("the registered", "state=registered", "Next page"),
		list("a state that nobody has", "state=unregistered", nobodyMatches),
		list("the disabled", "state=disabled", nobodyMatches),
		list("a common profile", "profile=business", "Next page"),
		list("a rare profile", "profile=rare", "zoe%40"),
		list("a common profile and no state", "profile=business&state=unregistered", nobodyMatches),
		list("an S-CSCF with one user", "scscf=sip:rare."+hsstest.Realm, "zoe%40"),
		list("an MME with one user", "mme=rare-mme."+hsstest.Realm, "zoe%40"),
		list("a search among the registered", "q=quartermain&state=registered", "zoe%40"),
	}
}

func otherPages(size int) []consolePage {
	last := hsstest.IMPI(fmt.Sprintf("bench%08d", size-1))
	busy := hsstest.IMPI(busySubscriber)
	return []consolePage{
		{"the overview", "/", "Browse all"},
		{"a subscriber", "/subscriber?id=" + last, last},
		{"a subscriber who is often refused", "/subscriber?id=" + busy, refusalReason},
		{"the form that edits one", "/subscriber/edit?id=" + last, last},
		{"the form that adds one", "/subscribers/add", "business"},
		{"the form that imports", "/import", "Import"},
		{"refusals", "/refusals", "Next page"},
		{"refusals: all kinds", "/refusals?kind=all", "Next page"},
		{"refusals: of one subscriber", "/refusals?identity=" + busy, "Next page"},
		{"refusals: filters that none passes", "/refusals?kind=all&command=MAR&peer=cscf&result=5999",
			"Nothing matches."},
		{"service profiles", "/profiles", "business"},
		{"a service profile", "/profile?name=business", "business"},
		{"the form that deletes it", "/profile/delete?name=business", "business"},
		{"EPS profiles", "/eps-profiles", "default"},
		{"an EPS profile", "/eps-profile?name=default", "Access points"},
		{"S-CSCFs", "/scscfs", "sip:rare."},
		{"the form that drains one", "/scscf/drain?name=sip:rare." + hsstest.Realm, "has 1 subscription."},
		{"MMEs", "/mmes", "rare-mme."},
		{"application servers", "/application-servers", "tas." + hsstest.Realm},
		{"tokens", "/tokens", "yours"},
		{"the audit log", "/audit", "Next page"},
		{"the audit log: of one subscriber", "/audit?identity=" + last, "subscription.put"},
		{"the audit log: of nobody", "/audit?identity=nobody", "No record matches."},
		{"the audit log: since a day to come", "/audit?since=2100-01-01", "No record matches."},
	}
}

// browser is logged in as an admin.
type browser struct {
	b      *testing.B
	base   string
	client *http.Client
}

func newBrowser(r *rig) *browser {
	token, err := r.env.Open(r.b).Access.CreateToken(r.b.Context(), hsstest.Actor, "bench", access.Admin, nil)
	if err != nil {
		r.b.Fatal(err)
	}
	jar, err := cookiejar.New(nil)
	if err != nil {
		r.b.Fatal(err)
	}
	br := &browser{r.b, r.node.HTTP, &http.Client{Jar: jar, Timeout: hsstest.Patience}}
	answers := url.Values{"token": {token.Secret}}
	hiddenInput := regexp.MustCompile(`type="hidden" name="(\w+)" value="([^"]*)"`)
	for _, input := range hiddenInput.FindAllStringSubmatch(br.send(http.MethodGet, "/login", nil), -1) {
		answers.Set(input[1], html.UnescapeString(input[2]))
	}
	br.send(http.MethodPost, "/login", answers)
	return br
}

// send returns the page, whose status must be 200.
func (br *browser) send(method, path string, answers url.Values) string {
	request, err := http.NewRequestWithContext(br.b.Context(), method, br.base+path,
		strings.NewReader(answers.Encode()))
	if err != nil {
		br.b.Fatal(err)
	}
	request.Header.Set("Content-Type", "application/x-www-form-urlencoded")
	response, err := br.client.Do(request)
	if err != nil {
		br.b.Fatal(err)
	}
	defer response.Body.Close()
	body, err := io.ReadAll(response.Body)
	if err != nil || response.StatusCode != http.StatusOK {
		br.b.Errorf("%s: status %d, error %v", path, response.StatusCode, err)
	}
	return string(body)
}

// timeAll prints the times of the pages, and returns the slowest as a target.
func (br *browser) timeAll(name string, pages []consolePage) target {
	slowest := target{name: name, must: 999, aim: 500}
	for _, page := range pages {
		var times series
		for range rounds {
			start := time.Now()
			body := br.send(http.MethodGet, page.path, nil)
			times.add(float64(time.Since(start).Milliseconds()))
			if !strings.Contains(body, page.shows) {
				br.b.Errorf("%s lacks %q", page.path, page.shows)
			}
		}
		times.print(page.name, "%5.0f")
		slowest.measured = max(slowest.measured, times.median())
	}
	return slowest
}

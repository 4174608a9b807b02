package console_test

import (
	"strings"
	"testing"

	"github.com/chromedp/chromedp"

	"github.com/quintet-hss/quintet/internal/ims"
	"github.com/quintet-hss/quintet/internal/test/hsstest"
	"github.com/quintet-hss/quintet/provisioning/access"
)

func TestATypedProfileIsNeverLostInBrowser(t *testing.T) {
	node := start(t)
	c := openChromiumAs(t, node, access.Admin)
	c.visit("/profiles/add")
	c.fill("name", "vm", "text", strings.Replace(voicemail, "    application", "   application", 1))
	c.click("Add profile")
	c.awaitFocus("text")
	c.do(chromedp.EmulateViewport(1366, 625))
	bottom := c.evaluate(`"" + (document.querySelector(".problem").getBoundingClientRect().bottom < innerHeight)`)
	if bottom != "true" {
		t.Error("the problem is below the fold")
	}
	c.inspect("profile-refused")
	c.fill("text", voicemail)
	c.click("Add profile")
	c.shows("The profile is saved.")

	c.click("Edit")
	must(node.Provisioning.PutProfile(t.Context(), hsstest.Actor, "vm", ims.ServiceProfile{}, nil))
	c.fill("text", "media_profile_id: 7")
	c.click("Save profile")
	c.shows("has changed since this page was loaded", "Stored now")
	c.holds("text", "media_profile_id: 7")
	c.inspect("profile-stale")
	c.click("Save profile")
	c.shows("The profile is saved.", "media_profile_id: 7")

	c.click("Edit")
	other := c.newTab()
	other.visit("/profile/delete?name=vm")
	other.click("Delete profile")
	other.shows("The profile vm is deleted.")
	c.fill("text", voicemail)
	c.click("Save profile")
	c.shows("not found")
	c.holds("text", voicemail)

	c.visit("/profiles/add")
	c.fill("name", "late", "text", voicemail)
	other.click("Log out")
	c.click("Add profile")
	c.shows("Your login has ended")
	c.inspect("login-ended")
	c.fill("login_token", newToken(t, node, "maria", access.Admin))
	c.doubleClick("Add profile")
	c.shows("The profile is saved.", "sip:vm.ims.example.org")
}

func TestAFormOutlivesALoginInAnotherTabInBrowser(t *testing.T) {
	node := start(t)
	c := openChromiumAs(t, node, access.Admin)
	c.visit("/subscribers/add-sim")
	c.fill("imsi", "001010000000001", "mnc_length", "2", "k", hsstest.K, "opc", hsstest.OPc)
	c.newTab().logInAs(node, access.Provisioner)
	c.click("Add subscriber")
	c.shows("out of date")
	c.holds("imsi", "001010000000001", "mnc_length", "2", "k", "")
	c.fill("k", hsstest.K, "opc", hsstest.OPc)
	c.doubleClick("Add subscriber")
	c.shows("The subscriber is added.")
}

// awaitText waits for a page that reloads by itself.
func (c *chromium) awaitText(text string) {
	c.t.Helper()
	hsstest.Eventually(c.t, "the text "+text, func() bool {
		shown, err := chromedp.Run(c.ctx,
			chromedp.Evaluate[string](`document.readyState == "complete" ? document.body.innerText : ""`))
		return err == nil && strings.Contains(shown, text)
	})
}

// importForms follow one from another, so they have a test of their own.
var importForms = []string{"/import", "/import/upload", "/import/discard"}

func TestImportInBrowser(t *testing.T) {
	node := start(t)
	node.Put(hsstest.DigestUser("alice", "first"))
	c := openChromium(t, node)
	logins := logInEachRole(t, node)
	for _, role := range []access.Role{access.Viewer, access.Support} {
		c.become(logins[role])
		for _, path := range importForms {
			c.visit(path)
			c.shows("The role " + string(role) + " may not")
		}
	}
	c.opensOnlyFor(logins, "/import", access.Admin, access.Provisioner)
	c.become(logins[access.Provisioner])
	c.visit("/import")
	c.inspect("import")
	c.chooseFile("desks.csv", desks+"carol,x,0555,\n")
	c.click("Check files")
	c.awaitText("Nothing was imported")
	c.shows("line 4", "tick “Change existing subscribers”")
	c.inspect("import-faults")

	c.click("Import other files")
	c.fill("update", "on")
	c.chooseFile("desks.csv", desks)
	c.doubleClick("Check files")
	c.awaitText("Import these changes?")
	c.inspect("import-checked")
	node.Put(hsstest.DigestUser("alice", "newer"))
	c.click("Import")
	c.awaitText("Import these changes?")
	c.shows("The data changed after the last check")
	c.doubleClick("Import")
	c.awaitText("The import is stored")
	c.inspect("import-stored")

	c.click("Import other files")
	c.chooseFile("more.csv", "impi,password\ndave,x\n")
	c.click("Check files")
	c.awaitText("Import these changes?")
	other := c.newTab()
	other.visit("/import")
	other.inspect("import-waiting")
	other.click("more.csv")
	other.click("Discard")
	stale := c.newTab()
	stale.visit(other.evaluate(`location.pathname + location.search`))
	other.inspect("import-discard")
	other.doubleClick("Discard")
	other.shows("The upload is discarded.")
	if strings.Contains(other.evaluate(`document.body.innerText`), "unfinished") {
		t.Error("a double click has left a second upload")
	}
	c.click("Import")
	c.shows("Upload not found")
	stale.click("Discard")
	stale.shows("Upload not found")
}

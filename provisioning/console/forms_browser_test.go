package console_test

import (
	"testing"

	"github.com/quintet-hss/quintet/internal/ims"
	"github.com/quintet-hss/quintet/internal/test/hsstest"
	"github.com/quintet-hss/quintet/provisioning/access"
)

func TestProfileFormsInBrowser(t *testing.T) {
	node := start(t)
	c := openChromiumAs(t, node, access.Admin)
	c.visit("/profiles/add")
	c.fill("name", "vm", "text", voicemail)
	c.doubleClick("Add profile")
	c.shows("The profile is saved.")

	c.click("Edit")
	must(node.Provisioning.PutProfile(t.Context(), hsstest.Actor, "vm", ims.ServiceProfile{}, nil))
	c.fill("text", "media_profile_id: 7")
	c.click("Save profile")
	c.shows("has changed since this page was loaded", "Stored now")
	c.holds("text", "media_profile_id: 7")
	c.inspect("profile-stale")
	c.doubleClick("Save profile")
	c.shows("The profile is saved.", "media_profile_id: 7")

	c.click("Edit")
	other := c.newTab()
	other.visit("/profile/delete?name=vm")
	other.doubleClick("Delete profile")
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

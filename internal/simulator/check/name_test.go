package check

import (
	"os"
	"strings"
	"testing"

	"github.com/quintet-hss/quintet/internal/ims"
)

func TestOccupant(t *testing.T) {
	const noSuchProcess = 999_999_999
	self := thisRun(true)
	name := func(r run) ims.ServerName { return ims.ServerName("sip:" + r.host("example.org")) }
	cases := map[ims.ServerName]string{
		"sip:scscf.example.org":                           "the S-CSCF",
		"sip:quintet-check-1.example.org":                 "the S-CSCF",
		name(self):                                        "still running",
		name(run{self.machine, noSuchProcess, "1", true}): "",
		name(run{"00000000", noSuchProcess, "1", true}):   "another machine",
		name(run{"00000000", os.Getpid(), "1", false}):    "",
	}
	if self.started != unknownStart {
		cases[name(run{self.machine, os.Getpid(), self.started + "0", true})] = "" // the id has been reused
	}
	for name, want := range cases {
		got := occupant(name)
		if !strings.Contains(got, want) || (got == "") != (want == "") {
			t.Errorf("%s: got %q, want %q", name, got, want)
		}
	}
}

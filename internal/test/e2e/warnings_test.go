package e2e

import (
	"slices"
	"strings"
	"testing"

	"github.com/quintet-hss/quintet/internal/ims"
	"github.com/quintet-hss/quintet/internal/operations"
	"github.com/quintet-hss/quintet/internal/simulator"
	"github.com/quintet-hss/quintet/internal/test/hsstest"
	"github.com/quintet-hss/quintet/store/telemetry"
)

// Each script has a letter for each request: U is a UAR, M a MAR, S a registration, R a re-registration, D a
// de-registration, F a reported failure and T a reported time-out. Behind an I-CSCF, Kamailio sends UMUR for a
// good re-registration, UMU for one with a wrong password, and M for a call.
func TestFailedAuthenticationsReachTheHistoryAsWarnings(t *testing.T) {
	t.Parallel()
	const (
		failed     = "failed to authenticate: the password in the phone probably differs"
		silent     = "did not answer its challenge"
		never      = "challenged 5 times and never registered"
		registered = "still registered, but was challenged 5 times"
		calls      = "these may have been calls"
	)
	times := strings.Repeat
	cases := map[string]struct {
		script string
		want   []string
	}{
		"failure":            {"MF", []string{failed}},
		"timeout":            {"MT", []string{silent}},
		"registered-failure": {"MSMF", []string{failed}},
		"reports-count-on":   {times("MF", 5), []string{failed, failed, failed, failed, never, failed}},
		"new":                {times("UMU", 8), []string{never}},
		"old-password":       {"UMUS" + times("UMU", 8), []string{registered}},
		"no-icscf":           {"MS" + times("M", 8), []string{calls}},
		"stray-uar":          {"MSU" + times("M", 5), []string{registered}},
		"refreshes":          {"UMUS" + times("UMUR", 8), nil},
		"refreshes-directly": {"MS" + times("MR", 8), nil},
		"calls":              {"UMUS" + times("M", 8) + "UMUR" + times("M", 8), nil},
		"recovers":           {"UMUS" + times(times("UMU", 3)+"UMUR", 3), nil},
		"comes-and-goes":     {times("MSMD", 6), nil},
	}
	node := hsstest.Start(t, hsstest.NewEnv(t))
	scscf := node.Dial(simulator.Config{})
	types := map[rune]ims.AssignmentType{
		'S': ims.Registration,
		'R': ims.ReRegistration,
		'D': ims.UserDeregistration,
		'F': ims.AuthenticationFailure,
		'T': ims.AuthenticationTimeout,
	}
	for name, c := range cases {
		node.Put(hsstest.DigestUser(name, "secret"))
		impi, impu := hsstest.IMPI(name), hsstest.IMPU(name)
		for _, letter := range c.script {
			var request simulator.Request = simulator.SAR{IMPI: impi, IMPU: impu, Type: types[letter]}
			switch letter {
			case 'U':
				request = simulator.UAR{IMPI: impi, IMPU: impu}
			case 'M':
				request = simulator.MAR{IMPI: impi, IMPU: impu, Scheme: "Digest-MD5"}
			}
			answer, err := scscf.Do(t.Context(), request)
			must(t, err)
			if !answer.Result.IsSuccess() || strings.Contains(answer.String(), "probably") {
				t.Fatalf("%s: %c got %s", name, letter, answer)
			}
		}
	}
	node.Stop() // A node that stops writes what it has left.

	db := node.Env.Open(t)
	for name, c := range cases {
		events, err := db.Operations.History(t.Context(), operations.HistoryQuery{Identity: name, Limit: 20})
		must(t, err)
		slices.Reverse(events)
		matches := func(e telemetry.Event, want string) bool {
			isWarning := e.Kind == telemetry.WarningEvent && e.Label() == "WARNING (answered 2001)"
			return isWarning && e.Code == 2001 && e.Result == "SUCCESS" && strings.Contains(e.Reason, want)
		}
		if !slices.EqualFunc(events, c.want, matches) {
			t.Errorf("%s: got %+v, want warnings with %q", name, events, c.want)
		}
	}
}

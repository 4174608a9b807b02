package importer_test

import (
	"fmt"
	"math/rand/v2"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"

	"github.com/quintet-hss/quintet/internal/test/hsstest"
	. "github.com/quintet-hss/quintet/provisioning/importer"
)

func (s site) dryRun(contents ...string) *Report {
	s.t.Helper()
	r, files := reader(s.t, Options{}, contents)
	job := Job{Store: s.Store, Builder: s.Provisioning.Builder, Actor: hsstest.Actor, Update: true, DryRun: true}
	report, err := r.Import(s.t.Context(), job, files)
	if err != nil {
		s.t.Fatal(err)
	}
	return report
}

func TestADryRunListsItsChanges(t *testing.T) {
	s := newSite(t)
	s.add(Options{}, twoWithNumbers)
	report := s.dryRun(`{"service_profile": {"name": "gold"}}`,
		"id,impi,password,profile\nann,ann,y,\nbob,bob,x,\ncy,cy@b.org,x,gold\n")
	want := []Change{
		{Place{File: "f1", Line: 2}, "ann", "changed", "changed digest.ha1_md5 of ann" + atRealm},
		{Place{File: "f1", Line: 4}, "cy", "created", "created with cy@b.org, sip:cy@b.org"},
	}
	for i := range report.Changes {
		report.Changes[i].Detail, _, _ = strings.Cut(report.Changes[i].Detail, ", digest.ha1_sha256")
	}
	if diff := cmp.Diff(want, report.Changes); diff != "" || report.Stored {
		t.Errorf("%v\n%s", texts(report.Refused), diff)
	}
	again := s.update(Options{}, `{"service_profile": {"name": "gold"}}`, "impi,password\ncy@b.org,x\n")
	if again.Created != 1 || again.Profiles.Created != 1 {
		t.Errorf("the dry run has stored something: %+v", again)
	}
}

// A dry run has its own way of keeping edits. Here subscribers fight over a few numbers and ranges, and each keyed
// table ends a chunk, so that later rows depend on earlier ones.
func TestADryRunHasTheOutcomeOfTheImport(t *testing.T) {
	s := newSite(t)
	random := rand.New(rand.NewPCG(14, 1))
	impus := []string{"tel:+10", "tel:+11", "tel:+12", "tel:+13", "tel:+2!.*!", "tel:+21!.*!", "tel:+3!.!", "tel:+4!.!"}
	someIMPU := func() string { return impus[random.IntN(len(impus))] }
	outcomes := map[bool]int{}
	for range 60 {
		users := random.Perm(4)
		var files []string
		for _, user := range users[:1+random.IntN(2)] {
			files = append(files,
				fmt.Sprintf("id,impi,password,impu\nu%d,u%[1]d@b.org,x,sip:u%[1]d@b.org %s\n", user, someIMPU()),
				fmt.Sprintf("id,impu\nu%d,sip:u%[1]d@b.org %s\n", users[random.IntN(2)], someIMPU()))
		}
		planned := s.dryRun(files...)
		done := s.try(Options{}, true, files...)
		outcomes[done.Stored]++
		// A dry run does not warn of numbers that are taken from a range which it has added itself.
		same := cmp.Options{
			cmpopts.IgnoreFields(Report{}, "Stored", "Changes", "Warnings"),
			cmp.AllowUnexported(Remark{}, Report{}),
		}
		if diff := cmp.Diff(done, planned, same); diff != "" {
			t.Fatalf("%q:\n%s", files, diff)
		}
	}
	if outcomes[true] < 5 || outcomes[false] < 5 {
		t.Errorf("too few imports were stored or refused: %v", outcomes)
	}
}

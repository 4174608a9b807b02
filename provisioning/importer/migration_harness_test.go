package importer_test

import (
	"encoding/json"
	"fmt"
	"os"
	"strings"
	"testing"

	"github.com/quintet-hss/quintet/internal/ims"
	"github.com/quintet-hss/quintet/internal/server"
	"github.com/quintet-hss/quintet/internal/test/hsstest"
	. "github.com/quintet-hss/quintet/provisioning/importer"
	"github.com/quintet-hss/quintet/store"
)

// site is a database that an operator imports into.
type site struct {
	*server.Database
	t *testing.T
}

func newSite(t *testing.T) site { return site{hsstest.NewEnv(t).Open(t), t} }

func migrationFile(t *testing.T, name string) string {
	t.Helper()
	content, err := os.ReadFile("testdata/migration/" + name)
	if err != nil {
		t.Fatal(err)
	}
	return string(content)
}

// add imports files, which must not be refused.
func (s site) add(o Options, contents ...string) *Report {
	s.t.Helper()
	return mustImport(s.t, s.Database, o, contents...)
}

// update is add with --update.
func (s site) update(o Options, contents ...string) *Report {
	s.t.Helper()
	report := s.try(o, true, contents...)
	if !report.Stored {
		s.t.Fatal(texts(report.Refused))
	}
	return report
}

func (s site) try(o Options, update bool, contents ...string) *Report {
	s.t.Helper()
	r, files := reader(s.t, o, contents)
	job := Job{Store: s.Store, Builder: s.Provisioning.Builder, Actor: hsstest.Actor, Update: update}
	report, err := r.Import(s.t.Context(), job, files)
	if err != nil {
		s.t.Fatal(err)
	}
	return report
}

func (s site) get(identity string) *store.Record {
	s.t.Helper()
	record, err := s.Store.Get(s.t.Context(), store.Ref{Identity: identity})
	if err != nil {
		s.t.Fatal(identity, err)
	}
	return record
}

// hasIMPUs checks the unbarred public identities of a subscription, in their order.
func (s site) hasIMPUs(identity string, want ...string) {
	s.t.Helper()
	var got []ims.IMPU
	for _, public := range s.get(identity).Publics() {
		if !public.Barred {
			got = append(got, public.IMPU)
		}
	}
	if fmt.Sprint(got) != fmt.Sprint(want) {
		s.t.Errorf("%s has %v, want %v", identity, got, want)
	}
}

// hasCriteria checks the filter criteria of all the public identities of a subscription, as JSON.
func (s site) hasCriteria(identity, want string) {
	s.t.Helper()
	catalog, err := s.Store.Catalog(s.t.Context())
	if err != nil {
		s.t.Fatal(err)
	}
	want = strings.Join(strings.Fields(want), "")
	for _, public := range s.get(identity).Publics() {
		got, _ := json.Marshal(catalog.Profile(public.ProfileName()).IFCs)
		if string(got) != want {
			s.t.Errorf("%s has the criteria\n%s, want\n%s", public.IMPU, got, want)
		}
	}
}

func mustSay(t *testing.T, remarks Remarks, parts ...string) {
	t.Helper()
	all := strings.Join(texts(remarks), "\n")
	for _, part := range parts {
		if !strings.Contains(all, part) {
			t.Errorf("%q is missing from:\n%s", part, all)
		}
	}
}

func mustBeSilent(t *testing.T, remarks Remarks) {
	t.Helper()
	if remarks.Count > 0 {
		t.Errorf("got the remarks %q", texts(remarks))
	}
}

package store_test

import (
	"bytes"
	"fmt"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/quintet-hss/quintet/authvec"
	"github.com/quintet-hss/quintet/internal/ims"
	"github.com/quintet-hss/quintet/internal/privatepg"
	"github.com/quintet-hss/quintet/internal/test/pgtest"
	"github.com/quintet-hss/quintet/provisioning"
	"github.com/quintet-hss/quintet/provisioning/document"
	"github.com/quintet-hss/quintet/store"
)

func (db *database) tables() []string {
	names := db.text(`SELECT string_agg(tablename, ' ' ORDER BY tablename) FROM pg_tables WHERE schemaname = 'public'`)
	return strings.Fields(names)
}

// contents is every row of every table.
func (db *database) contents() (all string) {
	for _, table := range db.tables() {
		all += db.text(fmt.Sprintf(`SELECT string_agg(t::text, E'\n' ORDER BY t::text) FROM %s t`, table)) + "\n"
	}
	return all
}

func (db *database) runClient(program string, stdin []byte, args ...string) []byte {
	db.t.Helper()
	binDir, err := privatepg.BinDir()
	must(db.t, err)
	cmd := exec.Command(filepath.Join(binDir, program), append(args, "--dbname", db.url)...)
	cmd.Stdin = bytes.NewReader(stdin)
	cmd.Stderr = db.t.Output()
	output, err := cmd.Output()
	must(db.t, err)
	return output
}

func (db *database) advanceDue() bool {
	due, err := db.SQNAdvanceDue(db.t.Context())
	must(db.t, err)
	return due
}

// These are the commands of docs/backup.md.
func TestBackupRestoresWholeAndSQNsMovePastThoseItForgot(t *testing.T) {
	db := newDatabase(t)
	newest := fixture(store.SchemaVersion())
	token := db.populate(newest.holdings(t))
	backup := db.runClient("pg_dump", nil, "--format=custom")
	restore := func() *database {
		restored := connect(t, pgtest.URL(t))
		restored.runClient("pg_restore", backup, "--single-transaction", "--no-owner")
		return restored.opened()
	}
	restored := restore()
	equal(t, "rows", restored.contents(), db.contents())
	restored.expect(newest.holdings(t), token)
	equal(t, "advance due in the original", db.advanceDue(), false)
	equal(t, "advance due after the restore", restored.advanceDue(), true)

	restored = restore()
	fiveBits := &ims.Policy{Sequence: authvec.Sequence{INDBits: 5}}
	done, err := provisioning.New(restored.Store, document.Builder{}).AdvanceSQNs(t.Context(), "test", fiveBits, 1000)
	must(t, err)
	equal(t, "advance due after it was run", restored.advanceDue(), false)
	equal(t, "advanced", done, provisioning.Advanced{Subscriptions: 1, RetiredCards: 1})
	must(t, restored.apply(put(subscriber("retired"))))
	equal(t, "retired card with 2 bits of IND", counter(restored.get("retired")), 900+4000)
	equal(t, "card with 3 bits of IND", restored.get("alice").State.Private(impi("001010000000001")).SQN, 4103+8000)
	equal(t, "card that was never used", restored.get("alice").State.Private(impi("tuak")).SQN, 32000)
}

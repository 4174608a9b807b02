package main

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/quintet-hss/quintet/internal/test/hsstest"
)

func TestImportWarnsOnceOfTheSeparationBit(t *testing.T) {
	env := hsstest.NewEnv(t)
	for _, c := range []struct {
		amf, clear string
		warnings   int
	}{
		{"8000", "false", 1},
		{"8000", "true", 0},
		{"7fff", "false", 0},
	} {
		table := "impi,k,opc,amf\n"
		for i := range 3 {
			table += fmt.Sprintf("sim%d,%032x,%032x,%s\n", i, 0xa1+i, 0xb1+i, c.amf)
		}
		file := filepath.Join(t.TempDir(), "sims.csv")
		if err := os.WriteFile(file, []byte(table), 0o600); err != nil {
			t.Fatal(err)
		}
		args := on(env, "import", "--update", "--clear-amf-separation-bit="+c.clear, file)
		output, status := runHere(t, args...)
		if status != 0 || strings.Count(output, "QUINTET_CLEAR_AMF_SEPARATION_BIT") != c.warnings {
			t.Errorf("%+v: status %d and\n%s", c, status, output)
		}
	}
}

func TestImportAsksForKamailiosLoginName(t *testing.T) {
	t.Parallel()
	env := hsstest.NewEnv(t)
	file := filepath.Join(t.TempDir(), "kamailio.csv")
	if err := os.WriteFile(file, []byte("username,domain,password\nann,b.org,one\n"), 0o600); err != nil {
		t.Fatal(err)
	}
	const prompt = "(bare or full): "
	converse(t, env, 1, "import "+file, exchange{prompt, "\x04"})
	converse(t, env, 0, "import "+file, exchange{prompt, "yes\r"}, exchange{prompt, "bare\r"})
	if name := storedPrivate(t, env, "ann@b.org").Digest.Username; name != "ann" {
		t.Errorf("the user name is %s", name)
	}
}

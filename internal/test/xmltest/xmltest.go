// Package xmltest has xmllint judge XML, as a parser that shares no code with Quintet.
package xmltest

import (
	"bytes"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"testing"
)

const schemasVariable = "QUINTET_TEST_XSD_DIR"

// HasSchemas reports whether the tests were told where 3GPP's schemas are.
func HasSchemas() bool { return os.Getenv(schemasVariable) != "" }

// NeedSchema returns the path of one of 3GPP's schemas, or skips the test.
func NeedSchema(t testing.TB, schema string) string {
	t.Helper()
	if !HasSchemas() {
		t.Skipf("3GPP's schemas are not ours to distribute: set %s to a directory with %s", schemasVariable, schema)
	}
	path, err := filepath.Abs(filepath.Join(os.Getenv(schemasVariable), schema))
	if err != nil {
		t.Fatal(err)
	}
	return path
}

// Valid reports which of the documents are valid by one of 3GPP's schemas. Without it, the test is skipped.
func Valid(t testing.TB, schema string, documents [][]byte) (valid []bool) {
	t.Helper()
	output := xmllint(t, documents, "--schema", NeedSchema(t, schema))
	if !bytes.Contains(output, []byte(" validate")) {
		t.Fatalf("xmllint gave no verdict:\n%s", output)
	}
	for i := range documents {
		valid = append(valid, bytes.Contains(output, []byte(fileName(i)+" validates\n")))
	}
	return valid
}

// Complaints returns what xmllint says of each document, which is nothing if it is well-formed.
func Complaints(t testing.TB, documents [][]byte) []string {
	t.Helper()
	complaints := make([]string, len(documents))
	for line := range bytes.Lines(xmllint(t, documents)) {
		var i int
		if _, err := fmt.Sscanf(string(line), "d%d.xml:", &i); err == nil {
			complaints[i] += string(line)
		}
	}
	return complaints
}

func fileName(i int) string { return fmt.Sprintf("d%d.xml", i) }

func xmllint(t testing.TB, documents [][]byte, flags ...string) []byte {
	t.Helper()
	command := exec.Command("xmllint", append([]string{"--noout", "--nonet"}, flags...)...)
	command.Dir = t.TempDir()
	for i, document := range documents {
		if err := os.WriteFile(filepath.Join(command.Dir, fileName(i)), document, 0o600); err != nil {
			t.Fatal(err)
		}
		command.Args = append(command.Args, fileName(i))
	}
	output, err := command.CombinedOutput()
	if err != nil && len(output) == 0 {
		t.Fatalf("cannot run xmllint, which scripts/deps test installs: %v", err)
	}
	return output
}

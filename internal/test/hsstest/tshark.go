package hsstest

import (
	"bytes"
	"fmt"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
)

// NeedTshark skips the test unless tshark is installed.
func NeedTshark(t testing.TB) {
	t.Helper()
	if _, err := exec.LookPath("tshark"); err != nil {
		t.Skip("needs tshark: run scripts/deps tshark")
	}
}

// Dissected is what Wireshark makes of one Diameter message.
type Dissected struct {
	// Command is the command code, a slash, and 1 for a request or 0 for an answer.
	Command    string
	Complaints string
}

// Dissect has tshark decode the messages.
func Dissect(t testing.TB, messages [][]byte) []Dissected {
	t.Helper()
	var all []Dissected
	rows := tshark(t, messages, "diameter.cmd.code", "diameter.flags.request", "_ws.malformed", "_ws.expert.message")
	for _, fields := range rows {
		request := strings.NewReplacer("True", "1", "False", "0").Replace(fields[1]) // by Wireshark's version
		all = append(all, Dissected{fields[0] + "/" + request, strings.Trim(fields[2]+fields[3], ", ")})
	}
	return all
}

// DissectFields returns the values that tshark reads in a message for fields such as "diameter.Result-Code".
func DissectFields(t testing.TB, message []byte, fields ...string) []string {
	t.Helper()
	return tshark(t, [][]byte{message}, fields...)[0]
}

// tshark returns the values of the fields, in one row for each message.
func tshark(t testing.TB, messages [][]byte, fields ...string) (rows [][]string) {
	t.Helper()
	run := func(input string, name string, args ...string) string {
		var stderr bytes.Buffer
		cmd := exec.Command(name, args...)
		cmd.Stdin = strings.NewReader(input)
		cmd.Stderr = &stderr
		output, err := cmd.Output()
		if err != nil {
			t.Fatalf("%s: %v\n%s", name, err, &stderr)
		}
		return string(output)
	}
	var dump string
	file := filepath.Join(t.TempDir(), "diameter.pcapng")
	for _, raw := range messages {
		dump += fmt.Sprintf("000000 % x\n", raw)
	}
	run(dump, "text2pcap", "-q", "-T", "3868,3868", "-", file)
	args := []string{"-n", "-r", file, "-T", "fields"}
	for _, field := range fields {
		args = append(args, "-e", field)
	}
	for line := range strings.Lines(run("", "tshark", args...)) {
		rows = append(rows, strings.Split(strings.TrimSuffix(line, "\n"), "\t"))
	}
	if len(rows) != len(messages) {
		t.Fatalf("tshark read %d of %d messages", len(rows), len(messages))
	}
	return rows
}

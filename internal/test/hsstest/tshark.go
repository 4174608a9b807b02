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
	var all []Dissected
	for line := range strings.Lines(run("", "tshark", "-n", "-r", file, "-T", "fields",
		"-e", "diameter.cmd.code", "-e", "diameter.flags.request", "-e", "_ws.malformed", "-e", "_ws.expert.message")) {
		fields := strings.Split(line, "\t")
		request := strings.NewReplacer("True", "1", "False", "0").Replace(fields[1]) // by Wireshark's version
		all = append(all, Dissected{fields[0] + "/" + request, strings.Trim(fields[2]+fields[3], ", \n")})
	}
	if len(all) != len(messages) {
		t.Fatalf("tshark read %d of %d messages", len(all), len(messages))
	}
	return all
}

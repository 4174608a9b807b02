package s6a_test

import (
	"os"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/fiorix/go-diameter/v4/diam"
	"github.com/fiorix/go-diameter/v4/diam/dict"
)

// definition matches an AVP in dictionary.go. Reading the source means that no AVP can be left out of the test.
var definition = regexp.MustCompile(`\b(v|vm|ietf)\((\d+), "([^"]+)", ([\w.]+)`)

var typeNames = map[string]string{
	"octets": "OctetString", "text": "UTF8String", "unsigned": "Unsigned32", "enumerated": "Enumerated",
	"grouped": "Grouped", "diameter.IPAddress": "Address", "diameter.Time": "Time",
}

// disagreements has the AVPs on which go-diameter's dictionaries differ from ours, each with how.
// Ours has the M bits of Wireshark's dictionary. The absent AVPs are ones that the HSS only tolerates.
var disagreements = map[uint32]string{
	13: "M bit", 1490: "M bit", 1612: "M bit",
	1434: absent, 1471: absent, 1496: absent, 1538: absent, 1637: absent, 1648: absent, 1664: absent,
	1666: absent, 1672: absent, 1679: absent, 3142: absent, 3143: absent, 3329: absent,
}

const absent = "absent"

// differences lists the ways in which go-diameter defines an AVP otherwise.
func differences(flags string, code uint32, name, format string, isRead bool) (found []string) {
	var vendor uint32
	if flags != "ietf" {
		vendor = 10415
	}
	theirs, err := dict.Default.FindAVPWithVendor(diam.TGPP_S6A_APP_ID, code, vendor)
	if err != nil || theirs.Code != code || strings.HasPrefix(theirs.Name, "Unknown") {
		return []string{absent}
	}
	if !strings.EqualFold(theirs.Name, strings.Replace(name, "3GPP", "TGPP", 1)) {
		found = append(found, "name")
	}
	if isRead && theirs.Data.TypeName != typeNames[format] {
		found = append(found, "type")
	}
	if isRead && slices.Contains(strings.Split(theirs.Must, ","), "M") != (flags != "v") {
		found = append(found, "M bit")
	}
	return found
}

func TestTheAVPsAreAsInGoDiametersDictionaries(t *testing.T) {
	read, unread, _ := strings.Cut(string(must(os.ReadFile("dictionary.go"))), "var unread")
	checked := 0
	for _, source := range []string{read, unread} {
		for _, d := range definition.FindAllStringSubmatch(source, -1) {
			code := uint32(must(strconv.Atoi(d[2])))
			got := strings.Join(differences(d[1], code, d[3], d[4], source == read), ", ")
			if got != disagreements[code] {
				t.Errorf("%s (%d) differs in %q, want %q", d[3], code, got, disagreements[code])
			}
			checked++
		}
	}
	if checked < 70 {
		t.Errorf("only %d definitions were found", checked)
	}
}

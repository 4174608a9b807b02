package ims

import (
	"bytes"
	"fmt"
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
)

const rel7 = "CxDataType_Rel7.xsd"
const rel18 = "CxData_Type_Rel18.xsd"

// xmllint reports which of the documents are valid.
func xmllint(t *testing.T, schema string, documents [][]byte) (valid []bool) {
	t.Helper()
	schemas := os.Getenv("QUINTET_TEST_XSD_DIR")
	if schemas == "" {
		t.Skip("3GPP's schemas are not ours to distribute: set QUINTET_TEST_XSD_DIR to a directory with " +
			rel7 + " and " + rel18)
	}
	schema, err := filepath.Abs(filepath.Join(schemas, schema))
	if err != nil {
		t.Fatal(err)
	}
	command := exec.CommandContext(t.Context(), "xmllint", "--noout", "--nonet", "--schema", schema)
	command.Dir = t.TempDir()
	for i, document := range documents {
		name := fmt.Sprintf("d%d.xml", i)
		if err := os.WriteFile(filepath.Join(command.Dir, name), document, 0o600); err != nil {
			t.Fatal(err)
		}
		command.Args = append(command.Args, name)
	}
	output, err := command.CombinedOutput()
	if !bytes.Contains(output, []byte(" validate")) {
		t.Fatalf("xmllint, which scripts/deps test installs, gave no verdict: %v\n%s", err, output)
	}
	for i := range documents {
		valid = append(valid, bytes.Contains(output, fmt.Appendf(nil, "d%d.xml validates\n", i)))
	}
	return valid
}

var emptyElement = regexp.MustCompile(`<\w+></|<(Barring|Header|Condition)\w*/>`)

func TestGeneratedProfilesValidate(t *testing.T) {
	g := generator{rand.New(rand.NewPCG(29, 228))}
	var documents [][]byte
	var later []bool
	for range 200 {
		catalog, err := g.catalog()
		if err != nil {
			t.Fatal(err)
		}
		h := &hss{t: t, env: Env{Catalog: catalog}}
		h.put(g.subscription(catalog))
		for features := range (SharedIFC | AliasInd) + 1 {
			documents = append(documents, h.sar(g.sar(h.sub, features), Success).UserData)
			later = append(later, needsLaterRelease(h.sub, catalog, features))
		}
	}
	all := string(bytes.Join(documents, nil))
	equal(t, "empty element", emptyElement.FindString(all), "")
	elements := strings.Fields(`RequestURI Method SIPHeader SessionCase SessionDescription RegistrationType
		SharedIFCSetID AliasIdentityGroupID DisplayName WildcardedPSI WildcardedIMPU BarringIndication ServiceId
		AccessValue IncludeRegisterRequest`)
	for _, element := range elements {
		equal(t, "some document has "+element, strings.Contains(all, "<"+element), true)
	}

	inRel7 := xmllint(t, rel7, documents)
	for i, inRel18 := range xmllint(t, rel18, documents) {
		if !inRel18 || inRel7[i] == later[i] {
			t.Fatalf("valid in Rel-18: %v, in Rel-7: %v; uses a later feature: %v\n%s",
				inRel18, inRel7[i], later[i], documents[i])
		}
	}
}

func TestSchemaCheckCanFail(t *testing.T) {
	good := string(newHSS(t).download(0, alice, voicemail))
	documents := [][]byte{[]byte(good)}
	for _, fault := range [][2]string{
		{"<Priority>1<", "<Priority>-1<"},
		{voicemail, "sip:+1![0-9]!@ims.test"},
		{voicemail, "sip:%zz@ims.test"},
		{"</Identity>", "</Identity><BarringIndication>1</BarringIndication>"},
		{"</IMSSubscription>", ""},
	} {
		documents = append(documents, []byte(strings.Replace(good, fault[0], fault[1], 1)))
	}
	for _, schema := range []string{rel7, rel18} {
		equal(t, "valid in "+schema, xmllint(t, schema, documents), []bool{true, false, false, false, false, false})
	}
}

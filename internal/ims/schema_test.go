package ims

import (
	"bytes"
	"math/rand/v2"
	"regexp"
	"strings"
	"testing"

	"github.com/quintet-hss/quintet/internal/test/xmltest"
)

const rel7 = "CxDataType_Rel7.xsd"
const rel18 = "CxData_Type_Rel18.xsd"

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

	inRel7 := xmltest.Valid(t, rel7, documents)
	for i, inRel18 := range xmltest.Valid(t, rel18, documents) {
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
		equal(t, "valid in "+schema, xmltest.Valid(t, schema, documents),
			[]bool{true, false, false, false, false, false})
	}
}

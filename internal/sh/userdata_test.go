package sh

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/quintet-hss/quintet/internal/test/xmltest"
)

// envelope returns the User-Data of a PUR for one document.
func envelope(serviceData string) string {
	return `<Sh-Data><RepositoryData><ServiceIndication>svc</ServiceIndication><SequenceNumber>7</SequenceNumber>` +
		`<ServiceData>` + serviceData + `</ServiceData></RepositoryData></Sh-Data>`
}

func nested(depth int) string { return strings.Repeat("<a>", depth) + strings.Repeat("</a>", depth) }

func withAttributes(count int) string {
	element := "<a"
	for i := range count {
		element += fmt.Sprintf(" a%d=''", i)
	}
	return element + "/>"
}

// declaring returns the declaration of a prefix whose namespace has so many bytes.
func declaring(prefix string, size int) string {
	return fmt.Sprintf(` xmlns:%s="urn:%s"`, prefix, prefix+strings.Repeat("x", size-len("urn:"+prefix)))
}

var goodDocuments = []string{
	"", " \r\n", "<a/>", nested(64), withAttributes(256), "<a" + declaring("p", 1024) + "/>",
	`<simservs xmlns="urn:s" xmlns:cp="urn:cp"><cp:rule id="a" cp:id='b'>&lt;&#x41;&#66;</cp:rule></simservs>`,
	"<!-- c -->\n<é xml:lang='de' b=\">\"><![CDATA[&#xD800;</ServiceData>]]><?pi x?></é>\n",
}

// badDocuments has a part of the error for each.
var badDocuments = map[string]string{
	"text":                                  "text stands",
	"<a/><b/>":                              "one element",
	"<a></b>":                               "closes no element",
	"<!DOCTYPE a [<!ENTITY e 'x'>]><a/>":    "DOCTYPE",
	"<a>&e;</a>":                            "entity",
	"<a>&#0;</a>":                           "character",
	"<a>&#xD800;</a>":                       "no character",
	"<a b='&#57343;'/>":                     "no character",
	"<a>\x01</a>":                           "control character",
	"<a>\xff</a>":                           "not UTF-8",
	"<a b='1' b='2'/>":                      "twice",
	"<a b='1'c='2'/>":                       "need space",
	"<p:a/>":                                "not declared",
	"<a xmlns:p=''/>":                       "cannot stand for",
	"<a><?xml version='1.0'?></a>":          "not allowed here",
	"<a xmlns='" + xmlNamespace + "'/>":     "cannot",
	"<a xmlns:p='" + xmlnsNamespace + "'/>": "cannot",
	"<a" + declaring("p", 1025) + "/>":      "more than 1024 bytes",
	nested(65):                              "more than 64 deep",
	withAttributes(257):                     "more than 256 attributes",
}

func TestAnnexD_ADocumentIsOneWellFormedElement(t *testing.T) {
	for _, document := range goodDocuments {
		if got, err := ParseServiceData(document); got != document || err != nil {
			t.Errorf("%q from an administrator gave %q, %v", document, got, err)
		}
		if got := ParseUserData(envelope(document)); got.fault != nil || *got.updates[0].Data != document {
			t.Errorf("%q in a PUR gave %+v", document, got)
		}
	}
	for document, want := range badDocuments {
		_, err := ParseServiceData(document)
		for _, err := range []error{err, ParseUserData(envelope(document)).fault} {
			if err == nil || !strings.Contains(err.Error(), want) {
				t.Errorf("%q gave %v, want %q", document, err, want)
			}
		}
	}
}

func TestADocumentCannotGrowMuchByWhatItInherits(t *testing.T) {
	inheriting := func(count int) UserData {
		var declarations, uses string
		for i := range count {
			declarations += declaring(fmt.Sprint("p", i), 1000)
			uses += fmt.Sprintf("<p%d:b/>", i)
		}
		return ParseUserData(strings.Replace(envelope("<a>"+uses+"</a>"), "<Sh-Data", "<Sh-Data"+declarations, 1))
	}
	if err := inheriting(8).fault; err != nil {
		t.Error(err)
	}
	if err := inheriting(9).fault; err == nil || !strings.Contains(err.Error(), "inherits more than 8192 bytes") {
		t.Errorf("9 kB of namespaces gave %v", err)
	}
}

func TestAnnexD_TheEnvelopeOfAPUR(t *testing.T) {
	good := envelope("<a/>")
	inner := strings.TrimSuffix(strings.TrimPrefix(good, "<Sh-Data>"), "</Sh-Data>")
	replaced := func(old, with string) string { return strings.ReplaceAll(good, old, with) }
	for _, text := range []string{
		"\uFEFF<?xml version=\"1.0\" encoding=\"UTF-8\" standalone=\"yes\"?>\r\n" + good + "\r\n",
		replaced(">7<", "> 7\n<"),
		replaced("</RepositoryData>", "<Extension><x/></Extension><v:x xmlns:v='urn:v'/></RepositoryData>"),
		replaced("<Sh-Data>", "<Sh-Data xmlns=''><PublicIdentifiers/>"),
	} {
		got := ParseUserData(text)
		if len(got.updates) != 1 || got.updates[0].Service != "svc" || got.updates[0].Sequence != 7 ||
			*got.updates[0].Data != "<a/>" {
			t.Errorf("%q gave %+v", text, got)
		}
	}
	for text, want := range map[string]string{
		good + good: "one root",
		replaced("<Sh-Data>", "<Sh-Data xmlns='urn:x'>"):         "in no namespace",
		replaced("<ServiceData>", "<ServiceData xmlns='urn:x'>"): "in no namespace",
		// To pass over a misspelt ServiceData would delete the document.
		replaced("ServiceData", "Servicedata"):                     "cannot have <Servicedata>",
		replaced(">7<", ">65536<"):                                 "from 0 to 65535",
		replaced(">7<", ">-1<"):                                    "from 0 to 65535",
		replaced("<SequenceNumber>7</SequenceNumber>", ""):         "needs",
		replaced(">svc<", "><"):                                    "<ServiceIndication>",
		replaced(">svc<", ">"+strings.Repeat("s", 256)+"<"):        "255",
		replaced("</Sh-Data>", inner+"</Sh-Data>"):                 "twice",
		replaced("</ServiceData>", "</ServiceData><ServiceData/>"): "twice",
	} {
		if err := ParseUserData(text).fault; err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q gave %v, want %q", text, err, want)
		}
	}
}

func TestADocumentGetsThePrefixesThatItInherits(t *testing.T) {
	text := strings.Replace(envelope(`<p:a q:b="r:c"/>`), "<Sh-Data>",
		`<Sh-Data xmlns:p="urn:p" xmlns:q="urn:q&amp;" xmlns:r="urn:r" xmlns:unused="urn:u">`, 1)
	const want = `<p:a xmlns:p="urn:p" xmlns:q="urn:q&amp;" xmlns:r="urn:r" q:b="r:c"/>`
	if got := *ParseUserData(text).updates[0].Data; got != want {
		t.Errorf("got %s", got)
	}
}

// mutated returns a good document in which some pieces of XML's syntax have been inserted, or bytes removed.
func mutated(random *rand.Rand) string {
	pieces := strings.Split(`<|>|/|&|;|'|"|=|:| |-|--|]]>|?|!|#|x|1|.|·|é|&#9;|&#xFFFE;|<b/>|<!---->|<?x?>|`+
		`xml|xmlns|xmlns:| xmlns:p="urn:p"|p:| c=""|<![CDATA[|<!`, "|")
	document := []rune(goodDocuments[[]int{2, 5, 6}[random.IntN(3)]])
	for range 1 + random.IntN(2) {
		at := random.IntN(len(document))
		if random.IntN(4) == 0 {
			document = slices.Delete(document, at, at+1)
		} else {
			document = slices.Insert(document, at, []rune(pieces[random.IntN(len(pieces))])...)
		}
	}
	return string(document)
}

// A stored document goes to every server that reads it, so one that a strict parser refuses would harm them all.
func TestXmllintAcceptsWhateverIsStored(t *testing.T) {
	random := rand.New(rand.NewPCG(29, 328))
	answers := [][]byte{[]byte("<p:faulty/>")}
	for len(answers) < 3000 {
		for _, u := range ParseUserData(envelope(mutated(random))).updates {
			answers = append(answers, answerWith(u))
		}
	}
	for i, complaints := range xmltest.Complaints(t, answers) {
		var errors string
		for line := range strings.Lines(complaints) {
			// Namespaces in XML 1.0 (8) does not have a parser check that a namespace's name is a URI.
			if strings.Contains(line, " error : ") && !strings.Contains(line, "is not a valid URI") {
				errors += line
			}
		}
		if (errors != "") != (i == 0) {
			t.Errorf("of %s, xmllint says %q", answers[i], errors)
		}
	}
}

func answerWith(u Update) []byte {
	var w xmlWriter
	w.shData(func() { w.repositoryData(u.Service, u.Sequence, u.Data) })
	return w
}

// FuzzUserData checks that a document which a PUR stores comes back the same, from a UDA and from an export.
func FuzzUserData(f *testing.F) {
	for _, document := range goodDocuments {
		f.Add(envelope(document))
	}
	for document := range badDocuments {
		f.Add(envelope(document))
	}
	f.Add(strings.Replace(envelope("<p:a>q:b</p:a>"), "<Sh-Data>", `<Sh-Data xmlns:p="urn:p" xmlns:q="urn:q">`, 1))
	f.Add(strings.Replace(envelope("<p:a"+withAttributes(256)[2:]), "<Sh-Data>", `<Sh-Data xmlns:p="urn:p">`, 1))
	f.Add(`<Sh-Data><Sh-IMS-Data><Extension><PSIActivation>1</PSIActivation></Extension></Sh-IMS-Data></Sh-Data>`)
	f.Fuzz(func(t *testing.T, text string) {
		_, _ = ParseServiceData(text)
		for _, u := range ParseUserData(text).updates {
			if u.Data == nil || len(*u.Data) > MaxDocumentSize {
				continue
			}
			again := ParseUserData(string(answerWith(u)))
			if len(again.updates) != 1 || again.updates[0].Service != u.Service || *again.updates[0].Data != *u.Data {
				t.Fatalf("%q came back as %+v", *u.Data, again)
			}
			if imported, err := ParseServiceData(*u.Data); imported != *u.Data || err != nil {
				t.Fatalf("%q is imported as %q, %v", *u.Data, imported, err)
			}
		}
	})
}

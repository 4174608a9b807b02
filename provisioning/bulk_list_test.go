package provisioning_test

import (
	"fmt"
	"strings"
	"testing"

	"github.com/quintet-hss/quintet/provisioning"
)

func TestAListIsReadHoweverItWasSaved(t *testing.T) {
	for name, text := range map[string]string{
		"plain":        "\n+1 555\nzoë",
		"Windows":      "\xef\xbb\xbfMSISDN\r\n+1 555\r\nzoë\r\n\r\n",
		"code page":    "# unpaid\n+1 555\nzo\xeb\n",
		"old Mac":      "\r+1 555\rzoë\r",
		"UTF-16":       "\xff\xfe\n\x00+\x001\x00 \x005\x005\x005\x00\n\x00z\x00o\x00\xeb\x00",
		"spreadsheet":  "\"id\";;\n=\"+1 555\";;\n\"zoë\";;\n;;\n",
		"pasted":       " \n\u202a+1 555\u202c\u00a0\n\tzoë \n",
		"with a hint":  "sep=;\n+1 555\nzoë",
		"with a guard": "\n'+1 555\nzoë",
	} {
		entries, err := provisioning.ReadList(strings.NewReader(text))
		if err != nil || fmt.Sprint(entries) != "[{+1 555 2} {zoë 3}]" {
			t.Errorf("%s: got %v, %v", name, entries, err)
		}
	}
}

func TestAFaultyListIsRefused(t *testing.T) {
	for text, want := range map[string]string{
		"Name;\"MSISDN\"\nAnn;+1555\n":                   "line 1: heads several columns",
		"PK\x03\x04\x14\x00\x00\x00\x08\x00\xc3\x9f\xff": "is a workbook",
		"# nobody\n":                      "names nobody",
		"alice\n1.01E+12\n":               "line 2: 1.01E+12 was rounded",
		"a\n" + strings.Repeat("b", 5000): "line 2: is too long",
		strings.Repeat("a\n", provisioning.MaxOperations+1): "limit of 100000 names",
	} {
		_, err := provisioning.ReadList(strings.NewReader(text))
		if err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%.20q: got %v, want %s", text, err, want)
		}
	}
}

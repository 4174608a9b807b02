package store_test

import (
	"strings"
	"testing"

	"github.com/quintet-hss/quintet/store"
)

func TestSearchIgnoresTheCaseOfAnyLetter(t *testing.T) {
	db := newDatabase(t)
	for id, name := range map[string]string{"Ünal": "a", "ΟΔΟΣ": "b", "é.(x)": "c", "plain": "Жук"} {
		sub := subscriber(name)
		sub.ID = id
		must(t, db.apply(put(sub)))
	}
	for search, want := range map[string]string{
		"ünal":                   "Ünal",
		"ÜNAL":                   "Ünal",
		"NAL":                    "Ünal",
		"unal":                   "",
		"οδος":                   "ΟΔΟΣ",
		"жУК@Example":            "plain",
		"É.(X":                   "é.(x)",
		"ü.al":                   "",
		`ü\+*?()|[]{}^$`:         "",
		strings.Repeat("ü", 127): "",
	} {
		page, err := db.List(t.Context(), store.Filter{Search: search, Limit: 10})
		must(t, err)
		var ids []string
		for _, record := range page.Records {
			ids = append(ids, record.ID)
		}
		equal(t, search, strings.Join(ids, " "), want)
	}
}

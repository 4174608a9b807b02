package store_test

import (
	"fmt"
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

func listIDs(t *testing.T, db *database, f store.Filter) string {
	t.Helper()
	var ids []string
	for {
		page, err := db.List(t.Context(), f)
		must(t, err)
		for _, record := range page.Records {
			ids = append(ids, record.ID)
		}
		if page.Next == "" {
			return strings.Join(ids, " ")
		}
		f.After = page.Next
	}
}

// With pages of one, the matches are too far apart to be found among the nearby subscriptions. With pages of ten they
// are found there too. Both ways must give the same.
func TestSearchFindsNamesNearAndFar(t *testing.T) {
	db := newDatabase(t)
	var edits []store.Edit
	for i := range 250 {
		edits = append(edits, put(subscriber(fmt.Sprint("m", i))))
	}
	for id, name := range map[string]string{
		"a1": "Jörg Müller", "a2": `Smith & "Sons" \ <Ltd>`, "z1": "MÜLLER", "z2": "Жукова", "z3": "Private Office",
	} {
		sub := subscriber(id)
		sub.Sets[0].Publics[0].DisplayName = name
		sub.Reference = "ref/" + id
		edits = append(edits, put(sub))
	}
	must(t, db.apply(edits...))
	for search, want := range map[string]string{
		"müller":            "a1 z1",
		"RG MÜL":            "a1",
		"жУКОВ":             "z2",
		`h & "sons" \ <LTD`: "a2",
		"&":                 "a2",
		"0026":              "", // JSON stores & as \u0026.
		"private":           "z3",
		"display_name":      "",
		"REF/z":             "z1 z2 z3",
		"Z2@example":        "z2",
	} {
		for _, limit := range []int{1, 10} {
			equal(t, search, listIDs(t, db, store.Filter{Search: search, Limit: limit}), want)
		}
	}
	backward := store.Filter{Search: "ref/", After: "z2", Backward: true, Limit: 1}
	equal(t, "backward", listIDs(t, db, backward), "z1 a2 a1")
}

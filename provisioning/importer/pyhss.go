package importer

import (
	"cmp"
	"errors"
	"maps"
	"regexp"
	"slices"
	"strings"
)

const (
	pyHSSAuC        dumpTable = "auc"              // staged under its auc_id
	pyHSSSubscriber dumpTable = "pyhss_subscriber" // staged under its auc_id
	pyHSSIMS        dumpTable = "ims_subscriber"   // staged under its imsi
)

var pyHSSColumns = map[dumpTable]map[string]field{
	pyHSSAuC: {
		"auc_id": "key", "ki": "k", "opc": "opc", "amf": "amf", "sqn": "sqn", "imsi": "imsi", "iccid": "iccid",
	},
	pyHSSSubscriber: withOwnNames(
		map[string]field{"auc_id": "key", "imsi": "imsi", "enabled": "enabled", "msisdn": "msisdn"},
		pyHSSSubscriberLTE),
	pyHSSIMS: {"ims_subscriber_id": unneeded, "imsi": "key", "msisdn": "msisdn", "msisdn_list": "msisdn_list"},
}

var pyHSSKey = regexp.MustCompile(`"(auc_id|ims_subscriber_id|apn_id|roaming_network_id)"\s*:`)

func isPyHSSList(s *source) bool { return isJSON(s) && pyHSSKey.MatchString(s.head) }

// readPyHSSList reads an answer of PyHSS's API: a list of the rows of one table.
func readPyHSSList(s *source) error {
	const pageSize = 100
	count := 0
	err := s.eachForeignObject(func(place Place, object foreignObject) error {
		count++
		columns, put, err := s.pyHSSTableOf(object)
		if err != nil {
			return err
		}
		rec := &record{Place: place, Values: map[field]string{}}
		for _, name := range slices.Sorted(maps.Keys(object)) {
			f, err := s.dumpField(name, columns)
			if err != nil {
				return err
			}
			if f == "" {
				s.leaveOut("fields", name)
			} else if err := rec.setJSON(f, object[name]); err != nil {
				s.refuse(place, err)
				return nil
			}
		}
		return put(s.reading, rec)
	})
	if count == pageSize {
		s.once(&s.report.Warnings, s.name,
			"has exactly one page of PyHSS's API: fetch the list with ?page_size=0 to get it all")
	}
	return err
}

// pyHSSTableOf returns the columns of the table that an object of the API is from, and the way to keep its rows.
func (s *source) pyHSSTableOf(object foreignObject) (map[string]field, func(*reading, *record) error, error) {
	table := pyHSSAuC
	lte := slices.IndexFunc(pyHSSLTETables, func(t pyHSSLTETable) bool { return object[t.mark] != nil })
	switch {
	case lte >= 0:
		s.accessories++
		return pyHSSLTETables[lte].columns(), pyHSSLTETables[lte].put, nil
	case object["ims_subscriber_id"] != nil:
		table = pyHSSIMS
	case object["subscriber_id"] != nil:
		table = pyHSSSubscriber
	case object["ki"] == nil:
		return nil, nil, errors.New("has no keys, which PyHSS's API leaves out: " +
			"set api.enable_insecure_auc while you fetch the list, or import a dump of its database")
	}
	return pyHSSColumns[table], staging(table), nil
}

// joinPyHSS joins auc to subscriber by auc_id, and the result to ims_subscriber by IMSI. Both auc and
// subscriber have an IMSI. That of auc is used only if no subscriber refers to the row.
func (r *reading) joinPyHSS() error {
	if err := r.eachPage(pyHSSAuC, r.joinPyHSSPage); err != nil {
		return err
	}
	if r.staged[pyHSSAuC] {
		subscribersErr := r.skipRest(pyHSSSubscriber, "this subscriber has no keys in auc")
		imsErr := r.skipRest(pyHSSIMS, "this ims_subscriber has no keys in auc")
		return cmp.Or(subscribersErr, imsErr)
	}
	// Without any keys, the rows can only be about subscribers that are stored already.
	err := r.eachPage(pyHSSSubscriber, func(keys []string, subscribers staged) error {
		var all []*record
		for _, key := range keys {
			all = append(all, subscribers[key]...)
		}
		return r.addPyHSS(all)
	})
	if err != nil {
		return err
	}
	return r.eachLeft(pyHSSIMS, func(rec *record) error {
		rec.Values["imsi"] = rec.Values["key"]
		return r.addFromPyHSS(rec)
	})
}

func (r *reading) joinPyHSSPage(keys []string, cards staged) error {
	subscribers, err := r.take(pyHSSSubscriber, keys)
	if err != nil {
		return err
	}
	var joined []*record
	for _, key := range keys {
		card := r.only(cards[key])
		for _, subscriber := range subscribers[key] {
			fields := append([]field{"imsi", "enabled", "msisdn"}, pyHSSSubscriberLTE...)
			joined = append(joined, card.with(subscriber, fields...))
		}
		switch {
		case len(subscribers[key]) > 0:
		case card.has("imsi"):
			joined = append(joined, card)
		default:
			r.skip(card.Place, "these keys have no IMSI, and belong to no subscriber")
		}
	}
	return r.addPyHSS(joined)
}

// addPyHSS adds subscribers, with the numbers that ims_subscriber has for them, and their LTE service.
func (r *reading) addPyHSS(subscribers []*record) error {
	numbers, err := r.take(pyHSSIMS, staged{"": subscribers}.values("imsi"))
	if err != nil {
		return err
	}
	routes, err := r.take(pyHSSRouting, staged{"": subscribers}.values("subscriber_id"))
	if err != nil {
		return err
	}
	for _, rec := range subscribers {
		r.readPyHSSLTE(rec, routes[rec.Values["subscriber_id"]])
		own := r.only(numbers[rec.Values["imsi"]])
		if own != nil && own.has("msisdn") && rec.has("msisdn") && own.Values["msisdn"] != rec.Values["msisdn"] {
			r.report.NotCarried.add(rec.where("msisdn").remarkf("msisdn",
				"differs from that of ims_subscriber, which was taken"))
		}
		if err := r.addFromPyHSS(rec.with(own, "msisdn", "msisdn_list")); err != nil {
			return err
		}
	}
	return nil
}

// pyHSSList puts the numbers of msisdn_list on lines of their own. PyHSS only searches that text, so people
// also write it as a list in brackets, as docker_open5gs tells them to.
var pyHSSList = strings.NewReplacer("[", "", "]", "", `"`, "", "'", "", ",", "\n")

func (r *reading) addFromPyHSS(rec *record) error {
	rec.Values["msisdn"] += "\n" + pyHSSList.Replace(rec.Values["msisdn_list"])
	return r.addRecord(rec)
}

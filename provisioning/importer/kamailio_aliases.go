package importer

import (
	"strings"

	"github.com/quintet-hss/quintet/internal/ims"
)

const (
	kamailioSubscriber dumpTable = "kamailio_subscriber" // staged under its address
	kamailioAlias      dumpTable = "dbaliases"           // staged under the alias
	kamailioOwnedAlias dumpTable = "owned_alias"         // staged under the address that it leads to
)

// maxAliases bounds the aliases of one subscriber, whose identities must all fit into one profile's XML.
const maxAliases = 200

var kamailioAliasSchema = schema{
	name:    "dbaliases",
	marks:   []string{"alias_username", "username"},
	layouts: [][]string{{"id", "alias_username", "alias_domain", "username", "domain"}},
	fields: map[string]field{
		"id":             unneeded,
		"alias_username": "alias_username",
		"alias_domain":   "alias_domain",
		"username":       "username",
		"domain":         "domain",
	},
	add:  (*reading).putKamailioAlias,
	lose: func(r *reading, why *Remark) { r.report.NotCarried.add(why) },
}

// putKamailioSubscriber stages a subscriber, since its aliases may come later. Kamailio's usual database,
// MySQL, ignores letter case, so the keys are in lower case.
func (r *reading) putKamailioSubscriber(rec *record) error {
	if err := r.fromKamailio(rec); err != nil {
		r.refuse(rec.Place, err)
		return r.failure
	}
	rec.Values["key"] = strings.ToLower(rec.Values["impi"])
	if ims.CheckText(rec.Values["key"], ims.MaxIdentityLength) != nil {
		return r.addRecord(rec) // The refusal then names the field.
	}
	return r.put(kamailioSubscriber, rec)
}

func (r *reading) putKamailioAlias(rec *record) error {
	v := rec.Values
	if !rec.has("alias_domain") {
		v["alias_domain"] = v["domain"]
	}
	alias := kamailioAddress(v["alias_username"], v["alias_domain"])
	target := strings.ToLower(kamailioAddress(v["username"], v["domain"]))
	impu, err := ims.ParseIMPU("sip:" + alias)
	isAddress := err == nil && !impu.IsWildcard() && rec.has("alias_username")
	if !isAddress || ims.CheckText(target, ims.MaxIdentityLength) != nil {
		r.found++
		r.loseAlias(rec, "is no SIP address, or leads to none")
		return nil
	}
	rec.Values = map[field]string{"key": strings.ToLower(alias), "impu": "sip:" + alias, "target": target}
	return r.put(kamailioAlias, rec)
}

func (r *reading) loseAlias(rec *record, why string) {
	r.report.NotCarried.add(rec.remarkf("", "this alias %s", why))
}

// joinKamailio adds the subscribers, each with its aliases.
func (r *reading) joinKamailio() error {
	if err := r.eachPage(kamailioAlias, r.assignAliases); err != nil {
		return err
	}
	err := r.eachPage(kamailioSubscriber, func(keys []string, subscribers staged) error {
		aliases, err := r.take(kamailioOwnedAlias, keys)
		if err != nil {
			return err
		}
		for _, key := range keys {
			first := subscribers[key][0]
			for i, alias := range aliases[key] {
				if i < maxAliases {
					first.additions.aliases = append(first.additions.aliases, alias.Values["impu"])
				} else {
					r.loseAlias(alias, "is one too many for its subscriber: give it a range of numbers as a wildcard")
				}
			}
			for _, rec := range subscribers[key] {
				if err := r.addRecord(rec); err != nil {
					return err
				}
			}
		}
		return nil
	})
	if err != nil {
		return err
	}
	return r.eachLeft(kamailioOwnedAlias, func(rec *record) error {
		r.loseAlias(rec, "leads to nobody in the table subscriber")
		return nil
	})
}

// assignAliases stages each alias again, under its subscriber. Kamailio lets an alias lead to several
// users, or hide a user of its name, but an identity can belong to only one subscription.
func (r *reading) assignAliases(names []string, aliases staged) error {
	namesakes, err := r.take(kamailioSubscriber, names)
	if err != nil {
		return err
	}
	for _, name := range names {
		for _, subscriber := range namesakes[name] {
			if err := r.put(kamailioSubscriber, subscriber); err != nil {
				return err
			}
		}
		if len(namesakes[name]) > 0 {
			for _, alias := range aliases[name] {
				if alias.Values["target"] != name {
					r.loseAlias(alias, "is the name of another subscriber, who keeps it")
				}
			}
			continue
		}
		first := aliases[name][0]
		for _, other := range aliases[name][1:] {
			if other.Values["target"] != first.Values["target"] {
				r.loseAlias(other, "also leads to another subscriber, who keeps it")
			}
		}
		first.Values["key"] = first.Values["target"]
		if err := r.put(kamailioOwnedAlias, first); err != nil {
			return err
		}
	}
	return nil
}

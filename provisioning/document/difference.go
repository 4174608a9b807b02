package provisioning

import (
	"cmp"
	"fmt"
	"maps"
	"reflect"
	"slices"
	"strings"

	"github.com/quintet-hss/quintet/internal/ims"
	"github.com/quintet-hss/quintet/store"
)

// maxNamed bounds each list in the words for a difference.
const maxNamed = 20

// difference names what an edit changed. It has the names of fields and identities, never values.
type difference struct {
	effect                  store.Effect
	added, removed, changed []string
}

func differ(a store.Applied) difference {
	before, after := &Document{}, &Document{}
	if a.Before != nil {
		before = DescribeWithSecrets(a.Before)
	}
	if a.Record != nil {
		after = DescribeWithSecrets(a.Record.Subscription)
	}
	d := difference{effect: a.Effect}
	old, current := identitiesOf(before), identitiesOf(after)
	for _, name := range slices.Sorted(maps.Keys(current)) {
		if was, existed := old[name]; existed {
			d.changed = append(d.changed, changedFields(was, current[name], "", " of "+name)...)
		} else {
			d.added = append(d.added, name)
		}
		delete(old, name)
	}
	d.removed = slices.Sorted(maps.Keys(old))
	if !reflect.DeepEqual(layoutOf(before, d.removed), layoutOf(after, d.added)) {
		d.changed = append(d.changed, "implicit_sets")
	}
	before.PrivateIdentities, before.ImplicitSets = after.PrivateIdentities, after.ImplicitSets
	d.changed = append(d.changed, changedFields(reflect.ValueOf(before), reflect.ValueOf(after), "", "")...)
	return d
}

func identitiesOf(doc *Document) map[string]reflect.Value {
	identities := map[string]reflect.Value{}
	for _, private := range doc.PrivateIdentities {
		identities[private.IMPI] = reflect.ValueOf(private)
	}
	for _, set := range doc.ImplicitSets {
		for _, public := range set.PublicIdentities {
			identities[public.IMPU] = reflect.ValueOf(public)
		}
	}
	return identities
}

// layoutOf lists who is in which set, in order, leaving out the identities in the sorted list except.
func layoutOf(doc *Document, except []string) (sets [][]string) {
	excepted := func(name string) bool { _, found := slices.BinarySearch(except, name); return found }
	for _, set := range doc.ImplicitSets {
		var names []string
		for _, public := range set.PublicIdentities {
			names = append(names, public.IMPU)
		}
		if names = slices.DeleteFunc(names, excepted); len(names) > 0 {
			sets = append(sets, slices.DeleteFunc(append(names, set.IMPIs...), excepted))
		}
	}
	return sets
}

// changedFields returns the JSON paths, each with the suffix, at which two values of one type differ.
func changedFields(a, b reflect.Value, path, suffix string) (paths []string) {
	switch {
	case reflect.DeepEqual(a.Interface(), b.Interface()):
		return nil
	case a.Kind() == reflect.Pointer && !a.IsNil() && !b.IsNil():
		return changedFields(a.Elem(), b.Elem(), path, suffix)
	case a.Kind() != reflect.Struct || a.Type() == reflect.TypeFor[Secret]():
		return []string{path[len("."):] + suffix}
	}
	for i := range a.NumField() {
		tag := a.Type().Field(i).Tag
		if name, _, _ := strings.Cut(tag.Get("json"), ","); name != "" && tag.Get("readOnly") == "" {
			paths = append(paths, changedFields(a.Field(i), b.Field(i), path+"."+name, suffix)...)
		}
	}
	return paths
}

func (d difference) String() string {
	switch d.effect {
	case store.Created:
		return "created with " + enumerate(d.added)
	case store.Deleted:
		return "deleted with " + cmp.Or(enumerate(d.removed), "identities that could not be read")
	}
	var parts []string
	for verb, names := range map[string][]string{"added": d.added, "changed": d.changed, "removed": d.removed} {
		if len(names) > 0 {
			parts = append(parts, verb+" "+enumerate(names))
		}
	}
	if len(parts) == 0 && d.effect == store.Changed {
		return "changed the order of identities"
	}
	slices.Sort(parts)
	return strings.Join(parts, "; ")
}

func enumerate(names []string) string {
	if len(names) > maxNamed {
		return fmt.Sprintf("%s and %d more", strings.Join(names[:maxNamed], ", "), len(names)-maxNamed)
	}
	return strings.Join(names, ", ")
}

// profileDifference words what putting a service profile changed.
func profileDifference(before, after *ims.ServiceProfile) string {
	if before == nil {
		return "created"
	}
	return "changed " + enumerate(changedFields(reflect.ValueOf(before), reflect.ValueOf(after), "", ""))
}

package document

import (
	"cmp"
	"maps"
	"reflect"
	"slices"
	"strings"
)

// Difference is what changed from one subscription to the next, for the audit log and for the
// import. It has the names of identities and fields, never values.
type Difference struct {
	// Added and Removed are IMPIs and IMPUs, sorted.
	Added, Removed []string
	// Changed are the fields that differ, in the identities that both have and in the subscription.
	Changed []Field
	// PrivatesDiffer says that the IMPIs, or their order, are not the same.
	PrivatesDiffer bool
	// PublicsDiffer says that IMPUs were added or removed.
	PublicsDiffer bool
}

// Field names a field of a document.
type Field struct {
	// Path is made of JSON names, such as aka.amf.
	Path string
	// IMPI or IMPU is the identity that has the field. Both are "" for the subscription's own fields.
	IMPI, IMPU string
}

func (f Field) String() string {
	identity := cmp.Or(f.IMPI, f.IMPU)
	if identity != "" {
		return f.Path + " of " + identity
	}
	return f.Path
}

// Compare works out the difference between two results of [DescribeWithSecrets]. An empty document
// stands for no subscription.
func Compare(before, after Document) Difference {
	d := Difference{PrivatesDiffer: !slices.Equal(before.impis(), after.impis())}
	old := before.identities()
	current := after.identities()
	for _, name := range slices.Sorted(maps.Keys(current)) {
		is := current[name]
		was, existed := old[name]
		if !existed {
			d.Added = append(d.Added, name)
			d.PublicsDiffer = d.PublicsDiffer || is.impu != ""
			continue
		}
		for _, path := range changedPaths(was.fields, is.fields, "") {
			d.Changed = append(d.Changed, Field{Path: path, IMPI: is.impi, IMPU: is.impu})
		}
	}
	for _, name := range slices.Sorted(maps.Keys(old)) {
		if _, kept := current[name]; !kept {
			d.Removed = append(d.Removed, name)
			d.PublicsDiffer = d.PublicsDiffer || old[name].impu != ""
		}
	}
	if !reflect.DeepEqual(before.layout(d.Removed), after.layout(d.Added)) {
		d.Changed = append(d.Changed, Field{Path: "implicit_sets"})
	}

	// The identities have been compared above, so what is left is the subscription's own fields.
	before.PrivateIdentities = after.PrivateIdentities
	before.ImplicitSets = after.ImplicitSets
	before = before.withLTEDefaults()
	after = after.withLTEDefaults()
	for _, path := range changedPaths(reflect.ValueOf(before), reflect.ValueOf(after), "") {
		d.Changed = append(d.Changed, Field{Path: path})
	}
	return d
}

// CompareProfiles returns the paths of the fields in which two profiles differ.
func CompareProfiles[P Profile](before, after P) []string {
	return changedPaths(reflect.ValueOf(before), reflect.ValueOf(after), "")
}

// comparedIdentity is a PrivateIdentity or a PublicIdentity.
type comparedIdentity struct {
	impi, impu string
	fields     reflect.Value
}

func (doc *Document) identities() map[string]comparedIdentity {
	identities := map[string]comparedIdentity{}
	for _, private := range doc.PrivateIdentities {
		identities[private.IMPI] = comparedIdentity{impi: private.IMPI, fields: reflect.ValueOf(private)}
	}
	for _, set := range doc.ImplicitSets {
		for _, public := range set.PublicIdentities {
			identities[public.IMPU] = comparedIdentity{impu: public.IMPU, fields: reflect.ValueOf(public)}
		}
	}
	return identities
}

func (doc *Document) impis() (impis []string) {
	for _, private := range doc.PrivateIdentities {
		impis = append(impis, private.IMPI)
	}
	return impis
}

// layout lists who is in which set, in order. It leaves out the identities in except, a sorted list.
func (doc *Document) layout(except []string) (sets [][]string) {
	excepted := func(name string) bool {
		_, found := slices.BinarySearch(except, name)
		return found
	}
	for _, set := range doc.ImplicitSets {
		var names []string
		for _, public := range set.PublicIdentities {
			if !excepted(public.IMPU) {
				names = append(names, public.IMPU)
			}
		}
		if len(names) > 0 {
			names = append(names, set.IMPIs...)
			sets = append(sets, slices.DeleteFunc(names, excepted))
		}
	}
	return sets
}

// changedPaths returns the JSON paths at which two values of one type differ. path is that of the
// values themselves. Read-only fields are left out, since no edit changes them.
func changedPaths(a, b reflect.Value, path string) (paths []string) {
	switch {
	case reflect.DeepEqual(a.Interface(), b.Interface()):
		return nil
	case a.Kind() == reflect.Pointer && !a.IsNil() && !b.IsNil():
		return changedPaths(a.Elem(), b.Elem(), path)
	case a.Kind() != reflect.Struct || a.Type() == reflect.TypeFor[Secret]():
		return []string{strings.TrimPrefix(path, ".")}
	}
	for i := range a.NumField() {
		tag := a.Type().Field(i).Tag
		name, _, _ := strings.Cut(tag.Get("json"), ",")
		if name != "" && tag.Get("readOnly") == "" {
			paths = append(paths, changedPaths(a.Field(i), b.Field(i), path+"."+name)...)
		}
	}
	return paths
}

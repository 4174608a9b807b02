package document_test

import (
	"net/netip"
	"reflect"
	"slices"
	"testing"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"

	"github.com/quintet-hss/quintet/authvec"
	"github.com/quintet-hss/quintet/internal/ims"
	"github.com/quintet-hss/quintet/provisioning/document"
)

// An edit turns a subscription into a document and back, so it would erase any field that Describe
// or Build forgets. These tests find the fields by reflection, so that a new field is checked too.

const (
	samples                      = 200
	otherProfile ims.ProfileName = "other"
)

var builder = document.Builder{Realm: "example.org"}

// walk visits each provisioned leaf field below value. The field's name has no indexes, as in
// Privates.AKA.K. identity is the IMPI or IMPU that has the field, if any.
func walk(value reflect.Value, name, identity string, visit func(name, identity string, leaf reflect.Value)) {
	switch {
	case isLeaf(value.Type()):
		visit(name[1:], identity, value)
	case value.Kind() == reflect.Slice:
		for i := range value.Len() {
			walk(value.Index(i), name, identity, visit)
		}
	case value.Kind() == reflect.Pointer:
		if !value.IsNil() {
			walk(value.Elem(), name, identity, visit)
		}
	default:
		switch owner := value.Interface().(type) {
		case ims.PrivateIdentity:
			identity = string(owner.IMPI)
		case ims.PublicIdentity:
			identity = string(owner.IMPU)
		}
		for _, field := range provisionedFields(value.Type()) {
			walk(value.FieldByIndex(field.Index), name+"."+field.Name, identity, visit)
		}
	}
}

func isLeaf(t reflect.Type) bool {
	if t.Kind() == reflect.Pointer || t.Kind() == reflect.Slice {
		return isLeaf(t.Elem())
	}
	return t.Kind() != reflect.Struct || t == reflect.TypeFor[authvec.Secret]() ||
		t == reflect.TypeFor[netip.Prefix]() ||
		t == reflect.TypeFor[ims.StaticAddress]()
}

func provisionedFields(t reflect.Type) []reflect.StructField {
	return slices.DeleteFunc(slices.Collect(t.Fields()), func(f reflect.StructField) bool {
		notProvisioned := f.Name == "State" || f.Name == "Outbox" || f.Name == "KnownMatch" || f.Name == "ImpliedIMSIs"
		notProvisioned = notProvisioned || f.Name == "Sh"
		return t == reflect.TypeFor[ims.Subscription]() && notProvisioned
	})
}

// leafNames lists the names that walk can visit in a value of the type.
func leafNames(t reflect.Type, name string) (names []string) {
	if isLeaf(t) {
		return []string{name[1:]}
	}
	if t.Kind() != reflect.Struct {
		return leafNames(t.Elem(), name)
	}
	for _, field := range provisionedFields(t) {
		names = append(names, leafNames(field.Type, name+"."+field.Name)...)
	}
	return names
}

func TestSamplesSetEveryField(t *testing.T) {
	isSet := map[string]bool{}
	for seed := range uint64(samples) {
		walk(reflect.ValueOf(sample(seed)), "", "", func(name, _ string, leaf reflect.Value) {
			isSet[name] = isSet[name] || !leaf.IsZero()
		})
	}
	for _, name := range leafNames(reflect.TypeFor[ims.Subscription](), "") {
		if !isSet[name] {
			t.Errorf("no sample sets %s, so nothing shows that an edit keeps it: set it in sample", name)
		}
	}
}

func TestEditsKeepEveryOtherField(t *testing.T) {
	catalog := lteCatalog(t)
	build := func(doc *document.Document, old *ims.Subscription) (*ims.Subscription, error) {
		got, _, err := builder.Build(doc, old, catalog)
		return got, err
	}
	amend := func(old *ims.Subscription, identity string, change document.Flat) (*ims.Subscription, error) {
		got, _, err := builder.Amend(old, identity, document.Amendment{Flat: change}, catalog)
		return got, err
	}

	// Each edit is given two equal subscriptions. It edits old, and makes the intended change in want.
	edits := map[string]func(old, want *ims.Subscription) (*ims.Subscription, error){
		"write back": func(old, _ *ims.Subscription) (*ims.Subscription, error) {
			return build(document.Describe(old), old)
		},
		"write back with secrets": func(old, _ *ims.Subscription) (*ims.Subscription, error) {
			return build(document.DescribeWithSecrets(old), old)
		},
		"amend nothing": func(old, _ *ims.Subscription) (*ims.Subscription, error) {
			return amend(old, "", document.Flat{})
		},
		"amend the display name": func(old, want *ims.Subscription) (*ims.Subscription, error) {
			for _, public := range want.Publics() {
				public.DisplayName = "New"
			}
			return amend(old, "", document.Flat{DisplayName: new("New")})
		},
		"disable": func(old, want *ims.Subscription) (*ims.Subscription, error) {
			want.Disabled = true
			return amend(old, "", document.Flat{Enabled: new(false)})
		},
		"amend the AMF": func(old, want *ims.Subscription) (*ims.Subscription, error) {
			var change document.Flat
			if want.Privates[0].AKA != nil {
				want.Privates[0].AKA.AMF = 0x1234
				change.AKA.AMF = "1234"
			}
			return amend(old, string(old.Privates[0].IMPI), change)
		},
		"merge a row": func(old, want *ims.Subscription) (*ims.Subscription, error) {
			want.Privates[0].TrustedNode = true
			row := document.Flat{IMPI: string(old.Privates[0].IMPI), TrustedNode: new(true)}
			composed, err := builder.Compose(row)
			if err != nil {
				return nil, err
			}
			merged, err := builder.Merge(old, row, composed)
			if err != nil {
				return nil, err
			}
			return build(merged, old)
		},
	}
	for name, edit := range edits {
		t.Run(name, func(t *testing.T) {
			for seed := range uint64(samples) {
				want := sample(seed)
				got, err := edit(sample(seed), want)
				if err != nil {
					t.Fatalf("sample %d: %v", seed, err)
				}
				diff := cmp.Diff(want, got, cmpopts.EquateComparable(netip.Prefix{}, netip.Addr{}))
				if diff != "" {
					t.Fatalf("sample %d (-want +got):\n%s", seed, diff)
				}
			}
		})
	}
}

// documentPaths has the path by which Compare names each field.
var documentPaths = map[string]string{
	"ID":                                 "id",
	"Disabled":                           "enabled",
	"Reference":                          "reference",
	"Privates.AKA.IMSI":                  "aka.imsi",
	"Privates.AKA.ICCID":                 "aka.iccid",
	"IMSDisabled":                        "ims_enabled",
	"EPS.Disabled":                       "eps.enabled",
	"EPS.Profile":                        "eps.profile",
	"EPS.StaticAddresses":                "eps.static_addresses",
	"EPS.Roaming.PLMNs":                  "eps.roaming",
	"EPS.Restrictions":                   "eps.access_restrictions",
	"LooseRoute":                         "loose_route",
	"Roaming.Networks":                   "allowed_visited_networks",
	"Capabilities.Mandatory":             "capabilities.mandatory",
	"Capabilities.Optional":              "capabilities.optional",
	"Capabilities.ServerNames":           "capabilities.server_names",
	"Charging.PrimaryCCF":                "charging.primary_ccf",
	"Charging.SecondaryCCF":              "charging.secondary_ccf",
	"Charging.PrimaryECF":                "charging.primary_ecf",
	"Charging.SecondaryECF":              "charging.secondary_ecf",
	"WebRTC.WAFs":                        "webrtc.wafs",
	"WebRTC.WWSFs":                       "webrtc.wwsfs",
	"ReferenceLocation.AccessType":       "reference_location.access_type",
	"ReferenceLocation.AccessInfo":       "reference_location.access_info",
	"ReferenceLocation.AccessValue":      "reference_location.access_value",
	"Privates.Digest.Realm":              "digest.realm",
	"Privates.Digest.Username":           "digest.username",
	"Privates.Digest.MD5":                "digest.ha1_md5",
	"Privates.Digest.SHA256":             "digest.ha1_sha256",
	"Privates.AKA.Algorithm":             "aka.algorithm",
	"Privates.AKA.K":                     "aka.k",
	"Privates.AKA.OPc":                   "aka.opc",
	"Privates.AKA.Constants":             "aka.constants.r",
	"Privates.AKA.AMF":                   "aka.amf",
	"Privates.AKA.RESLength":             "aka.res_length",
	"Privates.AKA.Iterations":            "aka.iterations",
	"Privates.AKA.INDBits":               "aka.ind_bits",
	"Privates.LineIDs":                   "nba.line_ids",
	"Privates.GIBA.IP":                   "giba.ip",
	"Privates.TrustedNode":               "trusted_node",
	"Privates.PrivilegedSender":          "privileged_sender",
	"Sets.IMPIs":                         "implicit_sets",
	"Sets.Publics.Barred":                "barred",
	"Sets.Publics.Profile":               "service_profile",
	"Sets.Publics.DisplayName":           "display_name",
	"Sets.Publics.AliasGroup":            "alias_group",
	"Sets.Publics.UnregisteredServices":  "unregistered_services",
	"Sets.Publics.PSI.Inactive":          "psi.inactive",
	"Sets.Publics.PSI.ApplicationServer": "psi.application_server",
}

// alter gives a leaf field, which must not be zero, another value.
func alter(leaf reflect.Value) {
	switch value := leaf.Addr().Interface().(type) {
	case *authvec.Secret:
		bytes := slices.Clone(value.Reveal())
		bytes[0] ^= 1
		*value = authvec.NewSecret(bytes)
	case *string:
		*value += "x"
	case *ims.IMPI:
		*value = "x" + *value
	case *ims.IMPU:
		*value += "0"
	case *[]string:
		*value = (*value)[1:]
	default:
		leaf.SetZero()
	}
}

func TestCompareNamesEachFieldThatDiffers(t *testing.T) {
	for seed := range uint64(samples / 4) {
		sub := sample(seed)
		before := document.DescribeWithSecrets(sample(seed))
		walk(reflect.ValueOf(sub), "", "", func(name, identity string, leaf reflect.Value) {
			if leaf.IsZero() {
				return
			}
			private := sub.Private(ims.IMPI(identity))
			original := reflect.ValueOf(leaf.Interface())
			alter(leaf)
			defer leaf.Set(original)
			got := document.Compare(*before, *document.DescribeWithSecrets(sub))

			want := document.Field{Path: documentPaths[name], IMPU: identity}
			switch {
			case name == "Privates.IMPI", name == "Sets.Publics.IMPU":
				if len(got.Added) != 1 || !slices.Equal(got.Removed, []string{identity}) {
					t.Fatalf("sample %d: renaming %s gives %+v", seed, identity, got)
				}
				return
			case name == "Sets.ID", name == "Privates.GIBA.Reported", name == "Privates.GIBA.Superseded":
				return // The HSS keeps these for itself, and no document has them.
			case name == "Privates.GIBA.IP" && private.GIBA.Reported:
				return // A reported address is read-only, and Compare leaves read-only fields out.
			case name == "Privates.AKA.OPc" && private.AKA.Algorithm == ims.TUAK:
				want.Path = "aka.topc"
			}
			if private != nil {
				want = document.Field{Path: want.Path, IMPI: identity}
			}
			// A change to or from TUAK also renames OPc, so it shows in more than one field.
			onlyOne := len(got.Changed) == 1 || name == "Privates.AKA.Algorithm"
			if !onlyOne || !slices.Contains(got.Changed, want) {
				t.Fatalf("sample %d: changing %s gives %v, want %q from documentPaths", seed, name, got.Changed, want)
			}
		})
	}
}

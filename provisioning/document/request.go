package document

import (
	"errors"
	"reflect"

	"github.com/quintet-hss/quintet/internal/ims"
)

// AddRequest has the flags of `subscriber add` as fields, under the names that the API gives them.
type AddRequest struct {
	AddFields
	CommonFields
}

// SetRequest has the flags of `subscriber set` as fields, under the names that the API gives them.
type SetRequest struct {
	SetFields
	CommonFields
}

// AddFields are those that only an AddRequest has.
type AddFields struct {
	ID        string   `json:"id,omitempty" doc:"Defaults to the IMPI"`
	IMPI      string   `json:"impi,omitempty" doc:"The private identity. One without a domain gets the realm"`
	IMPUs     []string `json:"impu,omitempty" doc:"Public identities; by default sip: and the IMPI"`
	IMSI      string   `json:"imsi,omitempty" doc:"The identities are derived from it, as a USIM does"`
	MNCLength int      `json:"mnc_length,omitempty" doc:"2 or 3; by default as in the realm"`
	MSISDNs   []string `json:"msisdn,omitempty" doc:"International numbers; each becomes a SIP and a tel identity"`
	Ranges    []string `json:"range,omitempty" doc:"Ranges of numbers, each as FIRST..LAST"`
}

// SetFields are those that only a SetRequest has.
type SetFields struct {
	Enabled           *bool    `json:"enabled,omitempty" doc:"False ends all registrations and refuses new ones"`
	AddIMPUs          []string `json:"add_impu,omitempty"`
	RemoveIMPUs       []string `json:"remove_impu,omitempty"`
	AddMSISDNs        []string `json:"add_msisdn,omitempty" doc:"Each number becomes a SIP and a tel identity"`
	RemoveMSISDNs     []string `json:"remove_msisdn,omitempty"`
	AddRanges         []string `json:"add_range,omitempty" doc:"Ranges of numbers, each as FIRST..LAST"`
	RemoveRanges      []string `json:"remove_range,omitempty" doc:"Whole ranges or parts of them"`
	AddIMPI           string   `json:"add_impi,omitempty" doc:"A new private identity, which gets the credentials in this request"`
	RemoveIMPIs       []string `json:"remove_impi,omitempty"`
	Bar               []string `json:"bar,omitempty" doc:"Public identities"`
	Unbar             []string `json:"unbar,omitempty" doc:"Public identities"`
	RemoveCredentials []string `json:"remove_credential,omitempty" doc:"Among digest, aka, nba and giba"`
}

// CommonFields are those that an AddRequest and a SetRequest share.
type CommonFields struct {
	Profile     ims.ProfileName `json:"profile,omitempty" doc:"The name of a service profile"`
	DisplayName *string         `json:"display_name,omitempty"`
	Reference   *string         `json:"reference,omitempty" doc:"The operator's own text, which is searched"`

	Password    Secret `json:"password,omitzero" doc:"For SIP Digest"`
	HA1MD5      Secret `json:"ha1_md5,omitzero" doc:"In place of the password: 32 hex digits"`
	DigestRealm string `json:"digest_realm,omitempty" doc:"What the phone hashes, if not the IMPI's domain"`
	Username    string `json:"username,omitempty" doc:"What the phone hashes, if not the IMPI"`

	ICCID     *string           `json:"iccid,omitempty" doc:"The number that is printed on the SIM"`
	K         Secret            `json:"k,omitzero" doc:"The SIM's key, in hex"`
	OPc       Secret            `json:"opc,omitzero"`
	OP        Secret            `json:"op,omitzero" doc:"In place of opc"`
	Algorithm ims.AlgorithmName `json:"algorithm,omitempty" doc:"milenage (the default), tuak or xor"`
	TOPc      Secret            `json:"topc,omitzero" doc:"For TUAK"`
	TOP       Secret            `json:"top,omitzero" doc:"In place of topc"`
	AMF       string            `json:"amf,omitempty" doc:"4 hex digits; at first 0000"`
	SQN       *uint64           `json:"sqn,omitempty" doc:"The last 48-bit value used"`

	LineIDs     []string `json:"line_id,omitempty" doc:"Fixed lines, for NASS-bundled authentication"`
	GIBAIP      *string  `json:"giba_ip,omitempty" doc:"The phone's address or IPv6 prefix, for GIBA"`
	TrustedNode *bool    `json:"trusted_node,omitempty" doc:"Another node authenticates the user"`

	LTEFields
}

// Flat returns the fields as a subscriber without identities.
func (c CommonFields) Flat() Flat {
	return Flat{
		Profile:     c.Profile,
		DisplayName: c.DisplayName,
		Reference:   c.Reference,
		Digest:      Digest{Password: c.Password, HA1MD5: c.HA1MD5, Realm: c.DigestRealm, Username: c.Username},
		AKA: AKA{
			ICCID:     c.ICCID,
			Algorithm: c.Algorithm,
			K:         c.K,
			OPc:       c.OPc,
			OP:        c.OP,
			TOPc:      c.TOPc,
			TOP:       c.TOP,
			AMF:       c.AMF,
			SQN:       c.SQN,
		},
		LineIDs:     c.LineIDs,
		GIBAIP:      c.GIBAIP,
		TrustedNode: c.TrustedNode,
		LTEFields:   c.LTEFields,
	}
}

// Flat returns the new subscriber, for [Builder.Compose].
func (r AddRequest) Flat() Flat {
	f := r.CommonFields.Flat()
	f.ID = r.ID
	f.IMPI = r.IMPI
	f.IMPUs = r.IMPUs
	f.IMSI = r.IMSI
	f.MNCLength = r.MNCLength
	f.MSISDNs = r.MSISDNs
	f.Ranges = r.Ranges
	return f
}

// Amendment returns the change, for [Builder.Amend].
func (r SetRequest) Amendment() Amendment {
	f := r.Flat()
	f.Enabled = r.Enabled
	f.IMPUs = r.AddIMPUs
	f.MSISDNs = r.AddMSISDNs
	f.Ranges = r.AddRanges
	return Amendment{
		Flat:              f,
		RemoveIMPUs:       r.RemoveIMPUs,
		RemoveMSISDNs:     r.RemoveMSISDNs,
		RemoveRanges:      r.RemoveRanges,
		AddIMPI:           r.AddIMPI,
		RemoveIMPIs:       r.RemoveIMPIs,
		Bar:               r.Bar,
		Unbar:             r.Unbar,
		RemoveCredentials: r.RemoveCredentials,
	}
}

// IsEmpty reports whether the request has no field.
func (r SetRequest) IsEmpty() bool { return reflect.ValueOf(r).IsZero() }

// OnlyEnables reports whether the request has no field but enabled, which is all that support staff may change.
func (r SetRequest) OnlyEnables() bool {
	r.Enabled = nil
	return r.IsEmpty()
}

// Reword makes an *ims.FieldError name the field of the request, and not that of the document which was made from
// it. Any other error is returned as it is.
func (AddRequest) Reword(err error) error { return reword(err, FlatField) }

// Reword is like [AddRequest.Reword].
func (SetRequest) Reword(err error) error {
	return reword(err, func(field string) string {
		field = FlatField(field)
		switch field {
		case "impu", "msisdn", "range", "impi":
			return "add_" + field
		}
		return field
	})
}

func reword(err error, rename func(field string) string) error {
	fault, ok := errors.AsType[*ims.FieldError](err)
	if !ok || rename(fault.Field) == "" {
		return err
	}
	return &ims.FieldError{Field: rename(fault.Field), Problem: fault.Problem}
}

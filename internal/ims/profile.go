package ims

// ProfileName names a service profile.
type ProfileName string

// DefaultProfile is the service profile of every public identity that names none. It always exists.
const DefaultProfile ProfileName = "default"

// ServiceProfile describes services that any number of public identities can share (B.2). Its JSON is both
// the stored format and the document that administrators write.
type ServiceProfile struct {
	Name ProfileName `json:"name,omitempty" doc:"Letters, digits and . _ -"`
	IFCs []IFC       `json:"ifcs,omitempty" doc:"Initial filter criteria"`
	// SharedIFCSetID, if set, makes this profile's IFCs the shared iFC set of that number. An S-CSCF that
	// supports shared sets has its own copy of them, and is sent only the number (6.6).
	SharedIFCSetID *int32   `json:"shared_ifc_set_id,omitempty" doc:"Makes this profile the shared iFC set of that number"`
	SharedIFCSets  []int32  `json:"shared_ifc_sets,omitempty" doc:"Numbers of the shared iFC sets that apply too"`
	MediaProfileID *int32   `json:"media_profile_id,omitempty" doc:"A media profile of the S-CSCF"`
	ServiceIDs     []string `json:"service_ids,omitempty" doc:"The communication services allowed; none means all"`
}

// IFC is an initial filter criterion (B.2.2): a rule by which the S-CSCF passes matching SIP requests to
// an application server.
type IFC struct {
	Priority          int32             `json:"priority" doc:"The lowest is evaluated first"`
	Trigger           *TriggerPoint     `json:"trigger,omitempty" doc:"None means always"`
	ApplicationServer ApplicationServer `json:"application_server"`
	ProfilePart       ProfilePart       `json:"profile_part,omitempty" doc:"registered or unregistered; none means both"`
}

// TriggerPoint is a condition on a SIP request.
type TriggerPoint struct {
	CNF  bool  `json:"cnf,omitempty" doc:"true: OR within a group and AND between groups; false: the reverse"`
	SPTs []SPT `json:"spts" doc:"Service point triggers"`
}

// SPT is a service point trigger (B.2.3): one test of a SIP request. Exactly one of RequestURI, Method,
// Header, SessionCase and SessionDescription is set.
type SPT struct {
	Negated bool    `json:"negated,omitempty"`
	Groups  []int32 `json:"groups,omitempty" doc:"None means group 0"`

	RequestURI         string              `json:"request_uri,omitempty"`
	Method             string              `json:"method,omitempty"`
	Header             *SIPHeader          `json:"header,omitempty"`
	SessionCase        SessionCase         `json:"session_case,omitempty"`
	SessionDescription *SessionDescription `json:"session_description,omitempty"`

	RegistrationTypes []RegistrationType `json:"registration_types,omitempty" doc:"For REGISTER: initial, re_registration, de_registration"`
}

// SIPHeader matches a header's presence, or its content.
type SIPHeader struct {
	Name    string `json:"name"`
	Content string `json:"content,omitempty"`
}

// SessionDescription matches a line of SDP.
type SessionDescription struct {
	Line    string `json:"line"`
	Content string `json:"content,omitempty"`
}

// ApplicationServer is where a request that meets the trigger goes.
type ApplicationServer struct {
	ServerName              ServerName      `json:"server_name"`
	DefaultHandling         DefaultHandling `json:"default_handling,omitempty" doc:"When the server is unreachable: continue or terminate"`
	ServiceInfo             string          `json:"service_info,omitempty"`
	IncludeRegisterRequest  bool            `json:"include_register_request,omitempty"`
	IncludeRegisterResponse bool            `json:"include_register_response,omitempty"`
}

// ProfilePart limits a filter criterion to the time when the user is registered, or to the time when the
// user is not (B.2.2). [ProfileParts] lists the values. Empty means that the criterion applies at both
// times.
type ProfilePart string

// SessionCase says whether the served user sends a SIP request (originating) or receives it (terminating),
// and whether that user is registered (B.2.3). One more case, originating_cdiv, is for a request that goes
// out because the user has diverted a call. [SessionCases] lists the values.
type SessionCase string

// RegistrationType says whether a SIP REGISTER begins, renews or ends a registration (B.2.3).
// [RegistrationTypes] lists the values.
type RegistrationType string

// DefaultHandling says what becomes of a request whose application server is unreachable.
type DefaultHandling string

// The values of each enumeration. The profile XML gives a value as its index in the list, so the order
// must not change.
var (
	ProfileParts = []ProfilePart{registeredPart, "unregistered"}
	SessionCases = []SessionCase{
		"originating_registered",
		"terminating_registered",
		"terminating_unregistered",
		"originating_unregistered",
		"originating_cdiv",
	}
	RegistrationTypes = []RegistrationType{"initial", "re_registration", "de_registration"}
	DefaultHandlings  = []DefaultHandling{"continue", "terminate"}
)

const registeredPart ProfilePart = "registered"

package diameter

import (
	"fmt"
	"net"
	"strings"

	"github.com/fiorix/go-diameter/v4/diam"
)

// Fault is a reason to refuse a request with a Result-Code (RFC 6733 7).
type Fault struct {
	Code    uint32
	Message string // sent as Error-Message
	Failed  AVPs   // sent inside Failed-AVP, if not empty
	Extra   AVPs   // sent as they are, such as Redirect-Host
}

func (f Fault) Error() string { return fmt.Sprintf("%s (Result-Code %d)", f.Message, f.Code) }

// Missing returns the fault 5005, with a sample of the AVP (RFC 6733 7.5).
func Missing(def *Def) Fault {
	return Fault{Code: diam.MissingAVP, Message: def.Name + " is missing", Failed: sample(def)}
}

// BadValue returns the fault 5004. The message should name the AVP and what is wrong with it.
func BadValue(a AVP, message string) Fault {
	return Fault{Code: diam.InvalidAVPValue, Message: message, Failed: a.Raw}
}

// TooMany returns the fault 5009; a is the first instance of def over the limit.
func TooMany(def *Def, a AVP) Fault {
	return Fault{Code: diam.AVPOccursTooManyTimes, Message: def.Name + " occurs too many times", Failed: a.Raw}
}

// Redirect returns the fault 3006, with one Redirect-Host for each DiameterURI (RFC 6733 6.1.8).
func Redirect(uris ...string) Fault {
	var b Builder
	for _, uri := range uris {
		b.Text(RedirectHost, uri)
	}
	return Fault{Code: diam.RedirectIndication, Message: "ask " + strings.Join(uris, " or "), Extra: b.AVPs()}
}

// Within returns the fault of a group whose member has the fault f (RFC 6733 7.5).
func (f Fault) Within(group *Def) Fault {
	var b Builder
	b.Group(group, func() { b.Raw(f.Failed) })
	f.Failed = b.AVPs()
	f.Message = "in " + group.Name + ": " + f.Message
	return f
}

// isProtocolError reports whether the answer has the E bit (RFC 6733 7.1.3).
func (f Fault) isProtocolError() bool { return f.Code/1000 == diam.CommandUnsupported/1000 }

func faultf(code uint32, format string, args ...any) *Fault {
	return &Fault{Code: code, Message: fmt.Sprintf(format, args...)}
}

// about sets the AVPs that the answer returns in Failed-AVP.
func (f *Fault) about(failed []byte) *Fault {
	f.Failed = failed
	return f
}

// sample encodes def with zeroed data of the least length that its type allows.
func sample(def *Def) AVPs {
	size := def.Type.size()
	if def.Type == IPAddress {
		size = familyLength + net.IPv4len
	}
	var b Builder
	b.Bytes(def, make([]byte, size))
	return b.AVPs()
}

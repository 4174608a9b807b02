package as

import (
	"sync"

	"github.com/fiorix/go-diameter/v4/diam/dict"

	"github.com/quintet-hss/quintet/internal/simulator/client"
)

// ApplicationID is that of Sh and Dh.
const ApplicationID = 16777217

// The command codes (6.1).
const (
	UserData               = 306
	ProfileUpdate          = 307
	SubscribeNotifications = 308
	PushNotification       = 309
)

// definitions follow table 6.3.1, since go-diameter has no dictionary of Sh. The library checks no grammar, but it
// refuses a command without a rule.
const definitions = `<diameter><application id="16777217" type="auth" name="Sh">
	<vendor id="10415" name="TGPP"/>
	<command code="306" short="UD" name="User-Data">` + grammar + `</command>
	<command code="307" short="PU" name="Profile-Update">` + grammar + `</command>
	<command code="308" short="SN" name="Subscribe-Notifications">` + grammar + `</command>
	<command code="309" short="PN" name="Push-Notification">` + grammar + `</command>
	<avp name="Public-Identity" code="601" must="M" vendor-id="10415"><data type="UTF8String"/></avp>
	<avp name="Server-Name" code="602" must="M" vendor-id="10415"><data type="UTF8String"/></avp>
	<avp name="Supported-Features" code="628" vendor-id="10415"><data type="Grouped"/></avp>
	<avp name="Feature-List-ID" code="629" vendor-id="10415"><data type="Unsigned32"/></avp>
	<avp name="Feature-List" code="630" vendor-id="10415"><data type="Unsigned32"/></avp>
	<avp name="Wildcarded-Public-Identity" code="634" vendor-id="10415"><data type="UTF8String"/></avp>
	<avp name="Wildcarded-IMPU" code="636" vendor-id="10415"><data type="UTF8String"/></avp>
	<avp name="User-Identity" code="700" must="M" vendor-id="10415"><data type="Grouped"/></avp>
	<avp name="MSISDN" code="701" must="M" vendor-id="10415"><data type="OctetString"/></avp>
	<avp name="User-Data" code="702" must="M" vendor-id="10415"><data type="OctetString"/></avp>
	<avp name="Data-Reference" code="703" must="M" vendor-id="10415"><data type="Enumerated"/></avp>
	<avp name="Service-Indication" code="704" must="M" vendor-id="10415"><data type="OctetString"/></avp>
	<avp name="Subs-Req-Type" code="705" must="M" vendor-id="10415"><data type="Enumerated"/></avp>
	<avp name="Requested-Domain" code="706" must="M" vendor-id="10415"><data type="Enumerated"/></avp>
	<avp name="Current-Location" code="707" must="M" vendor-id="10415"><data type="Enumerated"/></avp>
	<avp name="Identity-Set" code="708" vendor-id="10415"><data type="Enumerated"/></avp>
	<avp name="Expiry-Time" code="709" vendor-id="10415"><data type="Time"/></avp>
	<avp name="Send-Data-Indication" code="710" vendor-id="10415"><data type="Enumerated"/></avp>
	<avp name="DSAI-Tag" code="711" must="M" vendor-id="10415"><data type="OctetString"/></avp>
	<avp name="Repository-Data-ID" code="715" vendor-id="10415"><data type="Grouped"/></avp>
	<avp name="Sequence-Number" code="716" vendor-id="10415"><data type="Unsigned32"/></avp>
</application></diameter>`

const grammar = `<request><rule avp="Session-Id"/></request><answer><rule avp="Session-Id"/></answer>`

var dictionary = sync.OnceValues(func() (*dict.Parser, error) { return client.NewDictionary(definitions) })

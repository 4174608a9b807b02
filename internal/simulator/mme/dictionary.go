package mme

import (
	"sync"

	"github.com/fiorix/go-diameter/v4/diam"
	"github.com/fiorix/go-diameter/v4/diam/dict"

	"github.com/quintet-hss/quintet/internal/simulator/client"
)

// corrections mend go-diameter's dictionary of S6a. It gives a Vendor-Id to two AVPs of the IETF (RFC 5447 4.2.1,
// RFC 5778 6.2), and it lacks the two that answer a request for T-ADS data.
const corrections = `<diameter><application id="16777251" type="auth" name="S6a">
	<avp name="MIP6-Agent-Info" code="486" must="M"><data type="Grouped"/></avp>
	<avp name="Service-Selection" code="493" must="M"><data type="UTF8String"/></avp>
	<avp name="IMS-Voice-Over-PS-Sessions-Supported" code="1492" vendor-id="10415"><data type="Enumerated"/></avp>
	<avp name="Last-UE-Activity-Time" code="1494" vendor-id="10415"><data type="Time"/></avp>
</application></diameter>`

// go-diameter's S6a takes some of its AVPs from the dictionary of credit control, which builds on that of NASREQ.
var dictionary = sync.OnceValues(func() (*dict.Parser, error) {
	return client.NewDictionary(corrections,
		diam.TGPP_S6A_APP_ID, diam.CHARGING_CONTROL_APP_ID, diam.NETWORK_ACCESS_APP_ID)
})

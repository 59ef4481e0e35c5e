<?xml version="1.0" encoding="UTF-8"?>
<CPIX xmlns="urn:dashif:org:cpix" xmlns:pskc="urn:ietf:params:xml:ns:keyprov:pskc">
  <ContentKeyList>
    <ContentKey kid="00010203-0405-0607-0809-0a0b0c0d0e0f" explicitIV="dGhlIHZpZGVvJ3MgSVYuLg==" commonEncryptionScheme="cbcs">
      <Data><pskc:Secret><pskc:PlainValue>dGhlIHZpZGVvJ3Mga2V5Lg==</pskc:PlainValue></pskc:Secret></Data>
    </ContentKey>
    <ContentKey kid="10111213-1415-1617-1819-1a1b1c1d1e1f" explicitIV="dGhlIGF1ZGlvJ3MgSVYuLg==" commonEncryptionScheme="cbcs">
      <Data><pskc:Secret><pskc:PlainValue>dGhlIGF1ZGlvJ3Mga2V5Lg==</pskc:PlainValue></pskc:Secret></Data>
    </ContentKey>
  </ContentKeyList>
  <ContentKeyUsageRuleList>
    <ContentKeyUsageRule kid="00010203-0405-0607-0809-0a0b0c0d0e0f"><VideoFilter/></ContentKeyUsageRule>
    <ContentKeyUsageRule kid="10111213-1415-1617-1819-1a1b1c1d1e1f"><AudioFilter/></ContentKeyUsageRule>
  </ContentKeyUsageRuleList>
</CPIX>

"""The time zone of a country that keeps one clock."""

from importlib import resources

from ev_station_advice.logs.clock.times import seasonal_offsets_s

# In ISO 3166, a country's code of two letters is the start of its code of three, but for these.
_IRREGULAR_CODES = (
    "ABW:AW AGO:AO ALA:AX AND:AD ARE:AE ARM:AM ATA:AQ ATF:TF ATG:AG AUT:AT BDI:BI BEN:BJ BES:BQ "
    "BGD:BD BHS:BS BIH:BA BLR:BY BLZ:BZ BRB:BB BRN:BN CAF:CF CHL:CL CHN:CN COD:CD COG:CG COK:CK "
    "COM:KM CPV:CV CUW:CW CYM:KY DNK:DK ESH:EH EST:EE FLK:FK FRO:FO FSM:FM GIN:GN GLP:GP GNB:GW "
    "GNQ:GQ GRD:GD GRL:GL GUF:GF GUY:GY IRL:IE IRQ:IQ ISR:IL JAM:JM KAZ:KZ KOR:KR LBR:LR LBY:LY "
    "MAC:MO MAF:MF MDG:MG MDV:MV MEX:MX MLT:MT MNE:ME MNP:MP MOZ:MZ MTQ:MQ MYT:YT NIU:NU PAK:PK "
    "PCN:PN PLW:PW PNG:PG POL:PL PRK:KP PRT:PT PRY:PY PYF:PF SEN:SN SGS:GS SLB:SB SLV:SV SPM:PM "
    "SRB:RS SUR:SR SVK:SK SVN:SI SWE:SE SWZ:SZ SYC:SC TCD:TD TKM:TM TUN:TN TUR:TR TUV:TV UKR:UA "
    "URY:UY WLF:WF "
)
_TWO_LETTERS = dict(pair.split(":") for pair in _IRREGULAR_CODES.split())


def country_zone(code: str) -> str | None:
    """From a code such as "NL" or "NLD". None for an unknown country, or one of many clocks."""
    if len(code) == 3:
        code = _TWO_LETTERS.get(code, code[:2])
    lines = resources.files("tzdata.zoneinfo").joinpath("zone.tab").read_text("utf-8").splitlines()
    zones = [line.split("\t")[2] for line in lines if line.startswith(code + "\t")]
    clocks = {frozenset(seasonal_offsets_s(zone)) for zone in zones}
    return zones[0] if len(clocks) == 1 else None

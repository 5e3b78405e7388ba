"""Small files in the layouts of grid operators and portals. The numbers are made up: 1, 2, 3 and so on."""

from typing import NamedTuple

import pandas as pd


class Sample(NamedTuple):
    text: str
    options: dict
    first: str
    step: str
    count: int

    @property
    def times(self):
        return list(pd.date_range(pd.Timestamp(self.first), periods=self.count, freq=self.step))


def lines(*rows):
    return "\n".join(rows) + "\n"


def settlement_periods(header, pattern, days):
    rows = [(day, period) for day, count in days.items() for period in range(1, count + 1)]
    return lines(header, *(pattern.format(*row, value) for value, row in enumerate(rows, 1)))


CHICAGO, LONDON = {"timezone": "America/Chicago"}, {"timezone": "Europe/London"}
SAMPLES = {
    "ENTSO-E load, autumn": Sample(
        lines(
            '"Time (CET/CEST)","Day-ahead Total Load Forecast [MW]","Actual Total Load [MW] - BZN|FR"',
            '"27.10.2024 01:00 - 27.10.2024 02:00","9","1"',
            '"27.10.2024 02:00 - 27.10.2024 03:00","N/A","2"',
            '"27.10.2024 02:00 - 27.10.2024 03:00","9","3"',
            '"27.10.2024 03:00 - 27.10.2024 04:00","9","4"',
        ),
        {"column": "Actual Total Load"},
        "2024-10-26 23:00Z",
        "h",
        4,
    ),
    "ENTSO-E prices, spring": Sample(
        lines(
            '"MTU (CET/CEST)","Day-ahead Price [EUR/MWh]","Currency","BZN|FR"',
            '"31.03.2024 01:00 - 31.03.2024 02:00","1.00","EUR"',
            '"31.03.2024 02:00 - 31.03.2024 03:00","",""',
            '"31.03.2024 03:00 - 31.03.2024 04:00","2.00","EUR"',
        ),
        {},
        "2024-03-31 00:00Z",
        "h",
        2,
    ),
    "ENTSO-E with marked zones": Sample(
        lines(
            '"MTU (CET/CEST)","Area","Sequence","Day-ahead Price (EUR/MWh)"',
            '"26/10/2025 00:00:00 - 26/10/2025 01:00:00","BZN|AT","Sequence 1","1"',
            '"26/10/2025 00:00:00 - 26/10/2025 01:00:00","BZN|AT","Sequence 2","9"',
            '"26/10/2025 01:00:00 - 26/10/2025 02:00:00 (CEST)","BZN|AT","Sequence 1","2"',
            '"26/10/2025 02:00:00 (CEST) - 26/10/2025 02:00:00 (CET)","BZN|AT","Sequence 1","3"',
            '"26/10/2025 02:00:00 (CET) - 26/10/2025 03:00:00","BZN|AT","Sequence 1","4"',
        ),
        {"where": {"Sequence": "Sequence 1"}},
        "2025-10-25 22:00Z",
        "h",
        4,
    ),
    "SMARD": Sample(
        lines(
            "Datum von;Datum bis;Netzlast [MWh] Originalauflösungen;Pumpspeicher [MWh] Originalauflösungen",
            "31.03.2024 01:30;31.03.2024 01:45;0,25;1.200,50",
            "31.03.2024 01:45;31.03.2024 03:00;0,50;-",
            "31.03.2024 03:00;31.03.2024 03:15;0,75;1.100",
            "31.03.2024 03:15;31.03.2024 03:30;1;1.100",
        ),
        {"column": "Netzlast", "unit": "MW", "timezone": "Europe/Berlin"},
        "2024-03-31 00:30Z",
        "15min",
        4,
    ),
    "SMARD in English": Sample(
        lines(
            "Start date;End date;Germany/Luxembourg [€/MWh] Original resolutions",
            "Jan 1, 2024 11:00 PM;Jan 2, 2024 12:00 AM;1.00",
            "Jan 2, 2024 12:00 AM;Jan 2, 2024 1:00 AM;2.00",
        ),
        {},
        "2024-01-01 23:00",
        "h",
        2,
    ),
    "SMARD with a date and two clocks": Sample(
        lines("Datum;Anfang;Ende;Gesamt [MWh]", "01.01.2023;23:45;00:00;0,25", "02.01.2023;00:00;00:15;0,5"),
        {"unit": "MW"},
        "2023-01-01 23:45",
        "15min",
        2,
    ),
    "PJM": Sample(
        lines(
            "datetime_beginning_utc,datetime_beginning_ept,nerc_region,mkt_region,zone,load_area,mw,verified",
            "11/3/2024 5:00:00 AM,11/3/2024 1:00:00 AM,RFC,MIDATL,AE,AECO,1,True",
            "11/3/2024 5:00:00 AM,11/3/2024 1:00:00 AM,RFC,MIDATL,AE,VMEU,9,True",
            "11/3/2024 6:00:00 AM,11/3/2024 1:00:00 AM,RFC,MIDATL,AE,AECO,2,True",
            "11/3/2024 6:00:00 AM,11/3/2024 1:00:00 AM,RFC,MIDATL,AE,VMEU,9,False",
        ),
        {"where": {"load_area": "AECO"}, "day_first": False, "timezone": "America/New_York"},
        "2024-11-03 05:00Z",
        "h",
        2,
    ),
    "CAISO": Sample(
        lines(
            "INTERVALSTARTTIME_GMT,INTERVALENDTIME_GMT,OPR_DT,OPR_HR,OPR_INTERVAL,NODE,LMP_TYPE,POS,MW,GROUP",
            "2024-02-01T10:00:00-00:00,2024-02-01T11:00:00-00:00,2024-02-01,3,0,NORTH,LMP,1,3,1",
            "2024-02-01T08:00:00-00:00,2024-02-01T09:00:00-00:00,2024-02-01,1,0,NORTH,LMP,1,1,1",
            "2024-02-01T09:00:00-00:00,2024-02-01T10:00:00-00:00,2024-02-01,2,0,NORTH,LMP,1,2,1",
            "2024-02-01T08:00:00-00:00,2024-02-01T09:00:00-00:00,2024-02-01,1,0,NORTH,MCC,1,9,2",
        ),
        {"column": "MW", "where": {"LMP_TYPE": "LMP"}},
        "2024-02-01 08:00Z",
        "h",
        3,
    ),
    "ERCOT load, autumn": Sample(
        lines(
            "Hour Ending,COAST,ERCOT",
            '11/06/2022 01:00,1,"40,000.5"',
            '11/06/2022 02:00,2,"40,000.5"',
            '11/06/2022 02:00 DST,3,"40,000.5"',
            '11/06/2022 03:00,4,"40,000.5"',
        ),
        {"column": "COAST", **CHICAGO},
        "2022-11-06 05:00Z",
        "h",
        4,
    ),
    "ERCOT day-ahead, spring": Sample(
        lines(
            "DeliveryDate,HourEnding,SettlementPoint,SettlementPointPrice,DSTFlag",
            "03/12/2022,24:00,HB_WEST, 1,N",
            "03/13/2022,01:00,HB_WEST, 2,N",
            "03/13/2022,02:00,HB_WEST, 3,N",
            "03/13/2022,04:00,HB_WEST, 4,N",
        ),
        CHICAGO,
        "2022-03-13 05:00Z",
        "h",
        4,
    ),
    "ERCOT real-time, autumn": Sample(
        lines(
            "Delivery Date,Delivery Hour,Delivery Interval,Repeated Hour Flag,Settlement Point Price",
            *(f"11/06/2022,2,{x},Y,{x + 4}" for x in (1, 2, 3, 4)),
            *(f"11/06/2022,2,{x},N,{x}" for x in (1, 2, 3, 4)),
            "11/06/2022,3,1,N,9",
        ),
        CHICAGO,
        "2022-11-06 06:00Z",
        "15min",
        9,
    ),
    "NYISO": Sample(
        lines(
            '"Time Stamp","Time Zone","Name","PTID","Load"',
            '"11/02/2025 01:55:00","EDT","CAPITL",61757,9',
            '"11/02/2025 01:55:00","EDT","N.Y.C.",61761,1',
            '"11/02/2025 01:00:00","EST","CAPITL",61757,9',
            '"11/02/2025 01:00:00","EST","N.Y.C.",61761,2',
        ),
        {"where": {"Name": "N.Y.C."}, "day_first": False},
        "2025-11-02 05:55Z",
        "5min",
        2,
    ),
    "AEMO": Sample(
        lines(
            "REGION,SETTLEMENTDATE,TOTALDEMAND,RRP,PERIODTYPE",
            *(f"SA1,2024/06/01 00:{5 * x:02}:00,{x},-40.5,TRADE" for x in (1, 2, 3)),
        ),
        {"column": "TOTALDEMAND"},
        "2024-06-01 00:00",
        "5min",
        3,
    ),
    "AEMO archive": Sample(
        lines(
            "C,NEMP.WORLD,DISPATCHPRICE,AEMO,PUBLIC,2024/07/08,09:02:27,1,MONTHLY_ARCHIVE,1",
            "I,DISPATCH,PRICE,5,SETTLEMENTDATE,REGIONID,RRP,LASTCHANGED",
            *(
                f'D,DISPATCH,PRICE,5,"2024/06/01 00:{5 * x:02}:00",SA1,{x},"2024/06/01 00:0{x}:07"'
                for x in (1, 2)
            ),
            'C,"END OF REPORT",5',
        ),
        {"column": "RRP", "where": {"REGIONID": "SA1"}},
        "2024-06-01 00:00",
        "5min",
        2,
    ),
    "NESO, 50 periods": Sample(
        settlement_periods(
            "SETTLEMENT_DATE,SETTLEMENT_PERIOD,ND,TSD", "{},{},{},9", {"27-OCT-2024": 50, "28-OCT-2024": 48}
        ),
        {"column": "ND", **LONDON},
        "2024-10-26 23:00Z",
        "30min",
        98,
    ),
    "NESO, 46 periods": Sample(
        settlement_periods(
            "SETTLEMENT_DATE,SETTLEMENT_PERIOD,ND", "{},{},{}", {"2024-03-31": 46, "2024-04-01": 3}
        ),
        LONDON,
        "2024-03-31 00:00Z",
        "30min",
        49,
    ),
    "Elexon": Sample(
        lines(
            "Dataset,PublishTime,StartTime,SettlementDate,SettlementPeriod,FuelType,Generation",
            "FUELHH,2024-06-26T00:00:00Z,2024-06-25T23:30:00Z,2024-06-26,2,WIND,2",
            "FUELHH,2024-06-26T00:00:00Z,2024-06-25T23:30:00Z,2024-06-26,2,CCGT,9",
            "FUELHH,2024-06-25T23:30:00Z,2024-06-25T23:00:00Z,2024-06-26,1,WIND,1",
        ),
        {"where": {"FuelType": "WIND"}},
        "2024-06-25 23:00Z",
        "30min",
        2,
    ),
    "RTS-GMLC, five minutes": Sample(
        settlement_periods("Year,Month,Day,Period,1,2,3", "{},{},9,{},9", {"2020,2,28": 288, "2020,2,29": 2}),
        {"column": "2"},
        "2020-02-28",
        "5min",
        290,
    ),
    "RTS-GMLC, a row a day": Sample(
        lines(
            f"Year,Month,Day,{','.join(map(str, range(1, 25)))}",
            f"2020,1,1,{','.join(map(str, range(1, 25)))}",
        ),
        {},
        "2020-01-01",
        "h",
        24,
    ),
}

# ruff: noqa: RUF001
"""What the columns of drive tests and lists are called, in the languages of the trade. The best comes first.

Letter case, spacing and accents do not matter, and `titles.py` knows units and words such as "serving".
"""


def _titles(text: str) -> tuple[str, ...]:
    return tuple(title.strip() for title in text.split(","))


TIME = _titles("""
    timestamp, date time, time, local time, measured at, device time, date and time, measurement time,
    log time, sample time, epoch, epoch time, unix time, unix timestamp, time millis, ts,
    fecha y hora, fecha hora, marca de tiempo, data e hora, data hora, date et heure, date heure, horodatage,
    Zeitstempel, Datum und Uhrzeit, Datum Uhrzeit, Datum Zeit, data e ora, data ora, дата и время, дата время,
    метка времени, 时间戳, 日期时间, 测试时间, 采样时间, 采集时间, 日時, 測定日時, タイムスタンプ, tarih saat,
    tarih ve saat, zaman damgası, tanggal dan waktu, tanggal waktu,
    hora, tiempo, horário, heure, temps, Uhrzeit, Zeit, ora, orario, tempo, время, 时间, 時間, 時刻, 測定時刻,
    zaman, saat, waktu, jam, czas, godzina, tijd, 시간, thời gian, час""")
DATE = _titles("date, fecha, Datum, data, дата, 日期, 日付, tarih, tanggal, 날짜, ngày")
LATITUDE = _titles("""
    latitude, lat, latitud, Breitengrad, Breite, geografische Breite, geographische Breite, latitudine,
    широта, 纬度, 緯度, enlem, lintang, garis lintang, szerokość geograficzna, szerokość, breedtegraad, 위도,
    vĩ độ, خط العرض""")
LONGITUDE = _titles("""
    longitude, lon, lng, long, longitud, Längengrad, Laengengrad, Länge, Laenge, geografische Länge,
    geographische Länge, longitudine, долгота, 经度, 經度, 経度, boylam, bujur, garis bujur,
    długość geograficzna, długość, lengtegraad, довгота, 경도, kinh độ, خط الطول""")
NORTH_SOUTH = _titles("N/S, latitude sign, lat sign, latitude hemisphere, lat hemisphere, lat dir, lat ref")
EAST_WEST = _titles("E/W, longitude sign, lon sign, longitude hemisphere, lon hemisphere, lon dir, lon ref")
ACCURACY = _titles("""
    accuracy, horizontal accuracy, precisión, precisão, précision, Genauigkeit, precisione, точность, 精度,
    doğruluk, akurasi""")
TECHNOLOGY = _titles("""
    network mode, network tech, network type, net type, technology, tech, rat, radio, radio type,
    radio access technology, access technology, tecnología, tipo de red, tipo de rede, technologie,
    type de réseau, Netztyp, tipo di rete, технология, тип сети, стандарт, 网络类型, 网络制式, 制式, 通信方式,
    ネットワーク種別, teknoloji, şebeke tipi, teknologi, jenis jaringan, technologia""")

RSRP = _titles("rsrp, mRsrp, cell rsrp, 参考信号接收功率")
LEVEL = _titles("""
    dbm, level, signal level, nivel, nivel de señal, nível de sinal, niveau, Pegel, livello, уровень,
    уровень сигнала, 电平, 信号强度, 受信レベル, sinyal seviyesi, level sinyal""")
RSRQ = _titles("rsrq, mRsrq, cell rsrq, qual, 参考信号接收质量")
SINR = _titles("snr, sinr, rssnr, rs sinr, mRssnr, cinr, rs cinr, 信噪比")
CQI = _titles("cqi, mCqi, wideband cqi, wb cqi")
TIMING_ADVANCE = _titles("ta, timing advance, mTimingAdvance")
EARFCN = _titles("""
    earfcn, dl earfcn, earfcn dl, mEarfcn, arfcn, 频点, 下行频点, 频点号, 頻點, номер канала""")
PCI = _titles("""
    pci, physical cell id, phys cell id, phy cell id, physical cell identity, mPci, 物理小区标识,
    物理小区识别码, 物理小区ID, 物理セルID""")
TRACKING_AREA = _titles("tac, tracking area code, tracking area, 跟踪区码, 跟踪区")

ECGI = _titles("ecgi, cgi, global cell id")
ECI = _titles("raw cell id, eci, eutran cell id, cell identity, long cid, mCi")
CELL_ID = _titles("""
    cell id, ci, cid, id celda, id de celda, id célula, id da célula, id cellule, id de cellule, Zell-ID,
    Zellen-ID, id cella, id соты, идентификатор соты, 小区ID, 小区标识, 小區ID, セルID, hücre id,
    hücre kimliği, id sel""")
CELL = _titles("cell, celda, célula, cellule, Zelle, cella, сота, 小区, セル, hücre, sel")
ENB = _titles("""
    enb id, enodeb id, enb, enodeb, id enb, id enodeb, 基站ID, 基站标识, 基站号, eNodeB标识, 基地局ID""")
CELL_NUMBER = _titles("""
    cell number, cell no, local cell id, lcid, lcr id, номер соты, 本地小区标识, 本地小区ID, 小区号,
    セル番号""")
SECTOR = _titles("sector id, sector, setor, secteur, Sektor, settore, сектор, 扇区, 扇区号, セクタ, セクター")
PLMN = _titles("plmn, plmn id, mcc mnc, mMcc mMnc")
MCC = _titles("mcc, mMcc, mcc string, 移动国家码")
MNC = _titles("mnc, mMnc, mnc string, 移动网络码")
OPERATOR = _titles("operator, operador, operadora, opérateur, Betreiber, operatore, оператор, 运营商")

NAME = _titles("name, nombre, nome, nom, Bezeichnung, имя, название, 名称, 名前, ad, adı, isim, nama, nazwa")
CELL_NAME = _titles("""
    cell name, nombre de celda, nombre de la celda, nombre celda, nome da célula, nome célula, nom de cellule,
    nom de la cellule, nom cellule, Zellname, Zellenname, nome cella, nome della cella, имя соты,
    название соты, 小区名称, 小区名, 小区中文名, 小區名稱, セル名, セル名称, hücre adı, nama sel, nama cell,
    nazwa komórki, 셀명, tên cell""")
SITE = _titles("""
    site name, site, enb name, enodeb name, nombre del sitio, nombre de sitio, sitio, emplazamiento,
    nome do site, estação, nom du site, Standortname, Standort, nome sito, sito, имя БС, название БС, БС,
    площадка, сайт, 基站名称, 基站名, 站点名称, 站名, 基站名稱, 基地局名, 局名, サイト名, saha adı, saha,
    site adı, nama site, nama situs, site id""")
AZIMUTH = _titles("""
    azimuth, azi, antenna azimuth, azimut, acimut, azimute, азимут, 方位角, 方向角, 天线方位角, 方位, azymut,
    방위각, bearing, direction, orientación, orientação, orientation, Hauptstrahlrichtung, Ausrichtung,
    orientamento, yön, arah""")

TYPE_CODE = _titles("tac, type allocation code, type code, imei tac")
MAKER = _titles("""
    brand, brand name, manufacturer, vendor, make, maker, marca, fabricante, marque, fabricant, Marke,
    Hersteller, produttore, производитель, бренд, марка, 品牌, 厂商, 厂家, 终端品牌, メーカー, marka, üretici,
    merek, merk, producent""")
MODEL = _titles("""
    marketing name, model, model name, handset, device, device name, modelo, modèle, Modell, modello, модель,
    型号, 终端型号, 机型, 型號, 機種, 機種名, モデル""")
IMSI = _titles("""
    imsi, imsis, imsi number, sim imsi, subscriber imsi, supi, número imsi, IMSI-Nummer, номер imsi, IMSI号,
    IMSI号码, 用户IMSI, IMSI番号, imsi numarası, nomor imsi""")
